import { toDocument, type Doc, type DocumentLimits } from '../../model/document.js'
import { setOwn } from '../../model/json.js'

const SETTLED_APART = new Set(['_id', '_rev', '_deleted', '_attachments', '_revisions'])

/** Freezes parsed JSON in place. False when it is too deep, or has a number that JSON would change. */
function freezeWithin(value: unknown, levels: number): boolean {
  if (typeof value === 'number') return Number.isFinite(value) && !Object.is(value, -0)
  if (typeof value !== 'object' || value === null) return true
  if (levels <= 0) return false
  const parts = Array.isArray(value) ? (value as unknown[]) : Object.values(value)
  for (let at = 0; at < parts.length; at++) if (!freezeWithin(parts[at], levels - 1)) return false
  Object.freeze(value)
  return true
}

/**
 * What `toDocument` makes of parsed `fields`, with its text. They belong to the request, so an
 * ordinary body is frozen as it is. `toDocument` copies any other, and words every refusal.
 */
export function toBody(
  fields: Record<string, unknown>,
  body: { _id: string; _rev: string } & Record<string, unknown>,
  limits: DocumentLimits,
): { doc: Doc; json: string } {
  let ordinary = true
  for (const key in fields) {
    const value = fields[key]
    if (key.startsWith('_') && key !== '_access') {
      if (SETTLED_APART.has(key)) continue
      ordinary = false
      setOwn(body, key, value)
    } else body[key] = value
    ordinary &&= freezeWithin(value, limits.documentDepth - 1)
  }
  if (fields._deleted) body._deleted = true
  const json = ordinary ? JSON.stringify(body) : undefined
  // A character takes at most three bytes.
  if (json && json.length * 3 <= limits.documentBytes) return { doc: Object.freeze(body), json }
  const doc = toDocument(body, limits)
  return { doc, json: json ?? JSON.stringify(doc) }
}
