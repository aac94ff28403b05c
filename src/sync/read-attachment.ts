import { noSuchAttachment } from '../edits/attachments.js'
import { readRejection } from '../edits/rejections.js'
import { quiet } from '../model/deferred.js'
import { live, type AttachmentStub, type Doc } from '../model/document.js'
import { PouchlineError } from '../model/errors.js'
import { ownValue } from '../model/json.js'
import { bodiesOf } from '../storage/entry.js'
import { download, DOWNLOADS_AT_ONCE } from './downloads.js'
import type { Remote } from './remote.js'
import type { Transport } from './transport.js'
import type { Workspace } from './workspace.js'

/** What the downloads on first use of one user share. */
interface Errands {
  transport?: Promise<Transport> | undefined
  /** Each lane runs one download at a time. Equal digests share a lane, and so one download. */
  readonly lanes: Promise<unknown>[]
}

const errandsOf = new WeakMap<Workspace, Errands>()

/** An attachment's bytes: from the edit that brought them, from the device, or from the server. */
export async function readAttachment(
  workspace: Workspace,
  remote: Remote | undefined,
  [id, name, rejection]: readonly [string, string, (string | undefined)?],
): Promise<Blob> {
  const { overlay, uploads, replica } = workspace
  const doc =
    rejection === undefined ? live(overlay.current(id)) : refused(workspace, id, rejection)
  const stub = ownValue(doc?._attachments, name) as AttachmentStub | undefined
  if (!stub) throw noSuchAttachment(id, name)
  const found = uploads.find(stub.digest)
  let blob = typeof found === 'string' ? await replica.readBlob(found) : found
  const entry = replica.entries.get(id)
  // Accepted leaves come first, and the server knows the bytes only by a revision that it has.
  const holder = entry && bodiesOf(entry).find((doc) => doc._attachments?.[name]?.digest === found)
  if (!blob && holder && remote) blob = await fetchOnce(workspace, remote, [holder, name])
  if (blob) return blob.slice(0, blob.size, stub.content_type)
  const message = `Neither this device nor the server has the bytes of "${name}" in "${id}".`
  throw new PouchlineError('not_found', message)
}

function refused({ replica }: Workspace, id: string, key: string): Doc {
  const record = readRejection({ getNote: (note) => replica.notes.get(note) }, key)
  if (record?.id === id) return record.doc
  throw new PouchlineError('not_found', `"${id}" has no rejection "${key}". Read db.rejections.`)
}

function fetchOnce(
  workspace: Workspace,
  remote: Remote,
  [doc, name]: readonly [Doc, string],
): Promise<Blob | undefined> {
  const { replica } = workspace
  const { digest } = doc._attachments?.[name] as AttachmentStub
  const errands = errandsOf.get(workspace) ?? { lanes: [] }
  errandsOf.set(workspace, errands)
  const attempt = async (mayRenew: boolean): Promise<Blob | undefined> => {
    const { signal } = new AbortController()
    try {
      const transport = await (errands.transport ??= remote.connect(workspace, {}, signal))
      return await download({ replica, transport }, [doc, name], signal)
    } catch (error) {
      errands.transport = undefined
      if (!mayRenew || (error as PouchlineError).code !== 'unauthorized') throw error
      remote.account.renew()
      return attempt(false)
    }
  }
  const lane = digest.charCodeAt('md5-'.length) % DOWNLOADS_AT_ONCE
  const run = async (): Promise<Blob | undefined> =>
    (await replica.readBlob(digest)) ?? attempt(true)
  const turn = errands.lanes[lane]?.then(run, run) ?? run()
  errands.lanes[lane] = quiet(turn.then(() => undefined))
  return turn
}
