import { isRev } from '../../model/revision-tree.js'
import { parseJson } from './body.js'
import { badRequest, tooLarge } from './errors.js'

export function isTextList(value: unknown): value is string[] {
  return Array.isArray(value) && value.every((item) => typeof item === 'string')
}

const MOST_ITEMS = 100_000

/** For a list whose items each take far more memory or time than their few bytes. */
export function checkLength(list: readonly unknown[], name: string): void {
  if (list.length <= MOST_ITEMS) return
  throw tooLarge(`A request holds at most ${MOST_ITEMS} \`${name}\`. Send fewer at once.`)
}

export function toRev(value: unknown): string {
  if (!isRev(value)) throw badRequest('Invalid rev format')
  return value
}

export function toRevs(value: unknown): string[] {
  if (!Array.isArray(value)) throw badRequest('Revisions must be given as a JSON array')
  return value.map(toRev)
}

/** A whole number from a query or a JSON body, or `undefined` when it is absent. */
export function toCount(value: unknown, name: string): number | undefined {
  if (value === undefined || value === null) return undefined
  const count = typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value
  if (typeof count === 'number' && Number.isSafeInteger(count) && count >= 0) return count
  throw badRequest(`\`${name}\` must be a whole number, 0 or more.`)
}

export function flagParam(query: URLSearchParams, name: string, fallback = false): boolean {
  const value = query.get(name)?.toLowerCase()
  if (value === undefined) return fallback
  if (value === 'true' || value === 'false') return value === 'true'
  throw badRequest(`\`${name}\` must be true or false.`)
}

export function jsonParam(query: URLSearchParams, name: string): unknown {
  const value = query.get(name)
  return value === null ? undefined : parseJson(value)
}

/** The revision that a write replaces. The body, the query and `If-Match` must agree on it. */
export function parentRev(
  request: Request,
  query: URLSearchParams,
  inBody?: unknown,
): string | undefined {
  const inQuery = query.get('rev') ?? undefined
  const inHeader = request.headers.get('if-match')?.replace(/^"|"$/g, '')
  const named = inBody ?? inQuery
  if (inQuery !== undefined && named !== inQuery) {
    throw badRequest('Document rev from request body and query string have different values')
  }
  const rev = named ?? inHeader
  if (inHeader !== undefined && rev !== inHeader) {
    throw badRequest('Document rev and etag have different values')
  }
  return rev === undefined ? undefined : toRev(rev)
}
