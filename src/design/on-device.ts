import type { Database } from '../database/database.js'
import { hosts } from '../database/hosts.js'
import { writeIfChanged } from '../edits/operations.js'
import { lastLive } from '../edits/permission.js'
import type { Desk, Stage } from '../edits/stage.js'
import {
  checkId,
  checkIsObject,
  isDesignId,
  live,
  type AnyDoc,
  type Doc,
} from '../model/document.js'
import type { Edit, Saved } from '../model/edit.js'
import { PouchlineError, ValidationError } from '../model/errors.js'
import { isObject } from '../model/json.js'
import { checkKeys } from '../model/options.js'
import { randomHex } from '../model/runtime.js'
import { fromBase64 } from '../storage/base64.js'
import { Caller, type CallerOptions } from './sandbox/caller.js'
import { reasonText, type StoredFunction } from './sandbox/job.js'
import type { PageResponse } from './sandbox/pages.js'
import {
  requestOf,
  userContextOf,
  type FunctionCall,
  type FunctionUser,
} from './sandbox/request.js'
import { functionOf, splitName, validatorOf, type Design } from './sandbox/stored.js'

/** The options of {@link storedFunctions}. */
export interface StoredFunctionsOptions extends CallerOptions {
  /** Whether `validate_doc_update` judges each edit before it shows. The default is true. */
  readonly validate?: boolean
  /** The security document. Without it, a validator that takes one is left to the server. */
  readonly security?: object
  /** The name of the server's database, for `userCtx.db`. */
  readonly database?: string
}

/** The request of a show or an update handler, with the id of its document if it has one. */
export type DeviceCall = FunctionCall & { readonly id?: string }

/** What an update handler did. It has no `id` and `rev` when the handler saved nothing. */
export interface Updated extends Partial<Saved> {
  readonly response: PageResponse
}

/** The functions of the design documents that a device holds. They need no network. */
export interface StoredFunctions {
  /** Calls the handler `'design/name'`. What it returns is an ordinary edit, and shows at once. */
  update(name: string, call?: DeviceCall): Edit<Updated>
  /** Calls the show `'design/name'` on a document as the screen has it. */
  show(name: string, call?: DeviceCall): Promise<PageResponse>
  /** Leaves validation to the server again. */
  stop(): void
}

/** A handler adds an attachment as base64 in `data`, and an edit holds only stubs. */
function withUploads({ desk, policy }: Stage, doc: AnyDoc): AnyDoc {
  if (!isObject(doc._attachments)) return doc
  const stubs = Object.entries(doc._attachments).map(([name, given]) => {
    if (!isObject(given) || typeof given.data !== 'string') return [name, given]
    const type = String(given.content_type ?? 'application/octet-stream')
    const blob = new Blob([fromBase64(given.data)], { type })
    if (name === '' || name.startsWith('_') || blob.size > policy.limits.attachmentBytes) {
      const message = `The attachment "${name}" is too large, or its name is empty or starts with an underscore.`
      throw new ValidationError('invalid_document', message, { path: `_attachments.${name}` })
    }
    const digest = desk.uploads.add(blob)
    return [name, { content_type: type, digest, length: blob.size, stub: true }]
  })
  return { ...doc, _attachments: Object.fromEntries(stubs) }
}

function save(stage: Stage, doc: unknown): Saved {
  checkIsObject(doc)
  checkId(doc._id, stage.policy.limits)
  const current = stage.current(doc._id)
  if (live(current) && doc._rev !== current?._rev) {
    const message = `The handler returned "${doc._id}" without its newest _rev. Call it with that id.`
    throw new PouchlineError('conflict', message)
  }
  const content = withUploads(stage, doc)
  return current ? writeIfChanged(stage, current, content) : stage.write(doc._id, content)
}

/** Runs the stored functions of a database on this device, in a sandbox that loads with this call. */
export async function storedFunctions(
  db: Pick<Database, 'auth'> & { readonly collection: object; readonly bulk: object },
  options: StoredFunctionsOptions = {},
): Promise<StoredFunctions> {
  const host = hosts.get(db?.collection)
  if (!host) throw new ValidationError('invalid_option', 'Pass the database: storedFunctions(db).')
  checkKeys(options, ['validate', 'security', 'database', 'limits', 'onLog'], 'options')
  const { validate = true, security, database = '' } = options
  const caller = await Caller.open(options)
  const stored = (db as Database).bulk({ prefix: '_design/' })
  const subscription = stored.subscribe()
  await stored.ready
  const designs = new WeakMap<Doc, Design>()

  function designOf(doc: Doc): Design {
    const design = designs.get(doc) ?? { id: doc._id, doc, json: JSON.stringify(doc) }
    designs.set(doc, design)
    return design
  }

  /** The gateway's last report has the newest roles. Plain CouchDB makes none. */
  function userOf({ permission, user }: Desk): FunctionUser {
    return permission.actor ?? { name: user, roles: db.auth.session.value.user?.roles }
  }

  /** Only a refusal counts. A function that breaks, or is too slow here, is left to the server. */
  function veto(doc: Doc, before: Doc | undefined, desk: Desk): string | undefined {
    if (isDesignId(doc._id)) return undefined
    const oldDoc = live(before) ?? lastLive(desk.replica.entries.get(doc._id)) ?? null
    const args = [doc, oldDoc, userContextOf({ user: userOf(desk), database, security }), security]
    const takesSecurity = (fn: StoredFunction): boolean =>
      Number(caller.call({ ...fn, kind: 'compile' }, []).value) >= args.length
    for (const design of stored.value.docs) {
      const fn = validatorOf(designOf(design))
      if (!fn || (!security && takesSecurity(fn))) continue
      const { failure } = caller.call(fn, args)
      if (failure && failure.status < 500) return reasonText(failure)
    }
    return undefined
  }

  function run(
    stage: Stage,
    kind: 'show' | 'update',
    name: string,
    { id, ...call }: DeviceCall = {},
  ): ReturnType<Caller['page']> {
    const [designId, part = ''] = splitName(String(name)) ?? []
    const design = designId === undefined ? undefined : live(stage.current(designId))
    const fn = design && functionOf(designOf(design), kind, part)
    if (!fn) {
      const message = `This device has no ${kind} function "${name}". Name it as 'design/name', and let its design document sync.`
      throw new PouchlineError('not_found', message)
    }
    if (id !== undefined) checkId(id, stage.policy.limits)
    const [user, uuid] = [userOf(stage.desk), randomHex(stage.policy.runtime)]
    const request = requestOf(fn, call, { id: id ?? null, uuid, user, database, security })
    return caller.page(fn, [(id !== undefined && live(stage.current(id))) || null, request])
  }

  const { policy } = host
  if (validate) policy.veto = veto
  return {
    update: (name, call) =>
      host.submit((stage) => {
        const { doc, response } = run(stage, 'update', name, call)
        return doc === null ? { response } : { ...save(stage, doc), response }
      }),
    show: async (name, call) => host.submit((stage) => run(stage, 'show', name, call).response),
    stop() {
      if (policy.veto === veto) policy.veto = undefined
      subscription.unsubscribe()
    },
  }
}
