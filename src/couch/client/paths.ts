import { checkId, DEFAULT_LIMITS, isLocalId } from '../../model/document.js'
import { ValidationError } from '../../model/errors.js'
import { encodeId, queryString } from '../address.js'

/** `'design/name'`, or both parts apart when the design document's own name has a slash. */
export type FunctionName = string | readonly [design: string, name: string]

/** Query parameters. Strings go as they are, and other values as JSON. */
export type Query = Readonly<Record<string, unknown>>

const ANY_LENGTH = { ...DEFAULT_LIMITS, idBytes: Infinity }

/** `fetch` resolves `.` and `..` in a path, however they are encoded, so no URL can name them. */
export function isDots(name: string): boolean {
  return /^(_design\/)?\.\.?$/.test(name)
}

export function checkName(name: unknown, path: string): asserts name is string {
  if (typeof name === 'string' && name !== '' && !/\p{Surrogate}/u.test(name)) return
  const message = `The ${path} must be a well-formed string that is not empty.`
  throw new ValidationError('invalid_option', message, { path })
}

/** One part of a path. `path` says what it names. */
export function segment(name: string, path: string): string {
  checkName(name, path)
  if (name !== '.' && name !== '..') return encodeURIComponent(name)
  const message = `No URL can hold "${name}" as the ${path}. Choose another name.`
  throw new ValidationError('invalid_option', message, { path })
}

/** Refuses ids that would reach another route, such as `_security` or the empty one. */
export function checkDocumentId(id: unknown): asserts id is string {
  const local = typeof id === 'string' && isLocalId(id) && id !== '_local/'
  checkId(local ? id.slice(1) : id, ANY_LENGTH)
}

/** The path of a document, for an id that is not {@link isDots}. */
export function documentPath(id: string): string {
  checkDocumentId(id)
  return /^_local\/\.\.?$/.test(id) ? encodeURIComponent(id) : encodeId(id)
}

export function designPath(design: string): string {
  checkName(design, 'design document')
  return `_design/${segment(design.replace(/^_design\//, ''), 'design document')}`
}

/** The path of a stored function, such as `_design/app/_view/by-date`. */
export function functionPath(kind: string, name: FunctionName): string {
  const parts =
    typeof name === 'string' ? /^(?:_design\/)?(.+?)\/(.+)$/s.exec(name)?.slice(1) : name
  if (!Array.isArray(parts)) {
    throw new ValidationError('invalid_option', `Name the ${kind} as "design/name".`, {
      path: kind,
    })
  }
  const [design = '', own = ''] = parts
  return `${designPath(design)}/_${kind}/${segment(own, kind)}`
}

/** A query string with its `?`, or nothing. */
export function search(query: Query = {}): string {
  const entries = Object.entries(query).map(([name, value]) => [
    name,
    typeof value === 'string' ? value : JSON.stringify(value),
  ])
  return queryString(Object.fromEntries(entries))
}
