import type { AnyDoc, Doc } from '../model/document.js'

/** Stamps an edit. `updatedAt` moves past the one it replaces, even on a slow clock. */
export function stamped(doc: AnyDoc, previous: Doc | undefined, now: number): AnyDoc {
  const last = previous?.updatedAt
  const next = typeof last === 'number' ? Math.max(now, last + 1) : now
  return {
    ...doc,
    createdAt: previous?.createdAt ?? doc.createdAt ?? now,
    updatedAt: previous ? next : (doc.updatedAt ?? now),
  }
}

/** Stamps a merge from its sides alone, so that every device makes the same one. */
export function stampedFrom(doc: Doc, sides: readonly (Doc | null)[]): Doc {
  const times = (key: string, pick: (...times: number[]) => number): AnyDoc => {
    const known = sides.map((side) => side?.[key]).filter((time) => typeof time === 'number')
    return known.length > 0 ? { [key]: pick(...known) } : {}
  }
  return { ...doc, ...times('createdAt', Math.min), ...times('updatedAt', Math.max) }
}

export function unstamped(doc: Doc): Doc {
  return { ...doc, createdAt: null, updatedAt: null }
}
