import { ValidationError } from '../model/errors.js'
import { toBase64 } from '../storage/base64.js'

/** A name and its password. */
export interface Login {
  readonly username: string
  readonly password: string
}

/** Where a database is. Neither URL ends in a slash or holds credentials. */
export interface Address {
  readonly server: string
  readonly database: string
  /** The credentials that the given URL held. */
  readonly login: Login | undefined
}

/** Reads a database's URL. In a page it may be relative. An error never quotes it. */
export function parseAddress(text: string): Address {
  const base = (globalThis as { location?: { href: string } }).location?.href
  const url = typeof text === 'string' && URL.canParse(text, base) && new URL(text, base)
  const path = url ? url.pathname.replace(/\/+$/, '') : ''
  if (!url || !/^https?:$/.test(url.protocol) || path === '') {
    const message = `The remote must be a database's URL, such as http://localhost:5984/todos.`
    throw new ValidationError('invalid_option', message, { path: 'remote.url' })
  }
  const [username, password] = [decode(url.username), decode(url.password)]
  return {
    server: url.origin + path.slice(0, path.lastIndexOf('/')),
    database: url.origin + path,
    login: username ? { username, password } : undefined,
  }
}

function decode(part: string): string {
  try {
    return decodeURIComponent(part)
  } catch {
    return part
  }
}

/** A document's id as a part of a path. */
export function encodeId(id: string): string {
  return encodeURIComponent(id).replace(/^(_design|_local)%2F/, '$1/')
}

/** A query string with its `?`, without the parameters that are `undefined`. */
export function queryString(params: Record<string, string | number | boolean | undefined>): string {
  const pairs = Object.entries(params).flatMap(([name, value]) =>
    value === undefined ? [] : `${encodeURIComponent(name)}=${encodeURIComponent(value)}`,
  )
  return pairs.length ? `?${pairs.join('&')}` : ''
}

/** The `Authorization` header for a name and password. */
export function basicAuthorization({ username, password }: Login): string {
  return `Basic ${toBase64(new TextEncoder().encode(`${username}:${password}`))}`
}
