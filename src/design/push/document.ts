import type * as Crypto from 'node:crypto'
import { encodeId, queryString } from '../../couch/address.js'
import { HttpError } from '../../couch/http-error.js'
import { equalJson, isObject, ownValue, setOwn } from '../../model/json.js'
import type { Tree } from '../compile/merge.js'
import type { CompiledDocument } from '../document.js'
import { importInNode } from '../node-only.js'
import { isHashOf } from './passwords.js'
import type { Server } from './server.js'
import { unchanged, type Step } from './step.js'

const USER_PREFIX = 'org.couchdb.user:'
const HASH_FIELD = /^(password_scheme|password_sha|pbkdf2_prf|salt|iterations|derived_key)$/
/** What the replicator writes into its documents. */
const REPLICATOR_FIELD = /^_replication_/
const ATTEMPTS = 5

function without(tree: Tree, pattern: RegExp): Tree {
  return Object.fromEntries(Object.entries(tree).filter(([key]) => !pattern.test(key)))
}

/** A user's file needs no more than a password: its name gives the rest. */
export function asUser(doc: CompiledDocument): CompiledDocument {
  if (doc._id.startsWith('_')) return doc
  const fromId = doc._id.startsWith(USER_PREFIX) ? doc._id.slice(USER_PREFIX.length) : doc._id
  const name = typeof doc.name === 'string' ? doc.name : fromId
  return { type: 'user', ...doc, _id: USER_PREFIX + name, name }
}

/** Users write to their own documents, so a field that the source leaves out is kept. */
async function userOver(stored: Tree | undefined, wanted: Tree): Promise<Tree> {
  const { password, ...fields } = wanted
  const isKept = password === undefined || (stored && (await isHashOf(stored, password)))
  if (isKept) return { roles: [], ...stored, ...fields }
  return { roles: [], ...without(stored ?? {}, HASH_FIELD), ...wanted }
}

/** The attachments, with the server's stub for each that it has already. */
async function withStubs(server: Server, path: string, wanted: Tree, stored: Tree): Promise<Tree> {
  const { createHash } = await importInNode<typeof Crypto>('node:crypto')
  const result = { ...wanted }
  for (const [name, attachment] of Object.entries(wanted)) {
    const stub = ownValue(stored, name)
    if (!isObject(attachment) || !isObject(stub)) continue
    const type = attachment.content_type ?? 'application/octet-stream'
    if (typeof attachment.data === 'string') {
      const bytes = new Uint8Array(Buffer.from(attachment.data, 'base64'))
      if (stub.content_type !== type || stub.length !== bytes.length) continue
      // CouchDB's digest of text is that of its gzipped form, so a mismatch proves nothing.
      const digest = `md5-${createHash('md5').update(bytes).digest('base64')}`
      const url = `${path}/${name.split('/').map(encodeURIComponent).join('/')}`
      if (stub.digest !== digest && Buffer.compare(bytes, await server.bytes(url)) !== 0) continue
    }
    setOwn(result, name, stub)
  }
  return result
}

/** The names of what differs, two levels deep. */
function differences(before: Tree, after: Tree, depth = 2): string[] {
  return Object.keys({ ...before, ...after }).flatMap((key) => {
    const [old, now] = [ownValue(before, key), ownValue(after, key)]
    if (equalJson(old, now)) return []
    if (depth === 1 || !isObject(old) || !isObject(now)) return [key]
    return differences(old, now, depth - 1).map((inner) => `${key}.${inner}`)
  })
}

/** Compares a document with the server's. `isThere` is false for a database yet to be created. */
export async function planDocument(
  server: Server,
  database: string,
  doc: CompiledDocument,
  isThere: boolean,
  attempt = 1,
): Promise<Step> {
  const target = `${database}/${doc._id}`
  const path = `/${encodeURIComponent(database)}/${encodeId(doc._id)}`
  const found = isThere ? await server.find(path) : undefined
  const rev = found?._rev as string | undefined
  const send = (method: 'PUT' | 'DELETE', url: string, body?: Tree) => (): Promise<void> =>
    server.send(method, url, body).catch(async (error: unknown) => {
      if (!(error instanceof HttpError) || error.status !== 409 || attempt >= ATTEMPTS) throw error
      await (await planDocument(server, database, doc, true, attempt + 1)).write?.()
    })
  if (doc._deleted) {
    const write = send('DELETE', path + queryString({ rev }))
    return found ? { change: { target, action: 'delete' }, write } : unchanged(target)
  }

  let [stored, wanted] = [found && without(found, /^_rev$/), without(doc, /^_rev$/)]
  if (database === '_users' && doc._id.startsWith(USER_PREFIX)) {
    wanted = await userOver(stored, wanted)
  } else if (database === '_replicator' && stored) {
    const { owner } = stored
    wanted = { ...(owner !== undefined && { owner }), ...without(wanted, REPLICATOR_FIELD) }
    stored = without(stored, REPLICATOR_FIELD)
  }
  if (isObject(wanted._attachments)) {
    const stubs = isObject(stored?._attachments) ? stored._attachments : {}
    wanted._attachments = await withStubs(server, path, wanted._attachments, stubs)
    if (equalJson(wanted._attachments, {})) delete wanted._attachments
  }
  const write = send('PUT', path, { ...wanted, _rev: rev })
  if (!stored) return { change: { target, action: 'create' }, write }
  const fields = differences(stored, wanted).filter(
    (field) => !('password' in wanted && HASH_FIELD.test(field)),
  )
  return fields.length > 0
    ? { change: { target, action: 'update', fields }, write }
    : unchanged(target)
}
