import { noSuchAttachment } from '../edits/attachments.js'
import { live, type AttachmentStub } from '../model/document.js'
import { PouchlineError } from '../model/errors.js'
import { ownValue } from '../model/json.js'
import { bodiesOf } from '../storage/entry.js'
import { download } from './downloads.js'
import type { Remote } from './remote.js'
import type { Workspace } from './workspace.js'

/** An attachment's bytes: from the edit that brought them, from the device, or from the server. */
export async function readAttachment(
  workspace: Workspace,
  remote: Remote | undefined,
  [id, name]: readonly [string, string],
): Promise<Blob> {
  const { overlay, uploads, replica } = workspace
  const stub = ownValue(live(overlay.current(id))?._attachments, name) as AttachmentStub | undefined
  if (!stub) throw noSuchAttachment(id, name)
  const found = uploads.find(stub.digest)
  let blob = typeof found === 'string' ? await replica.readBlob(found) : found
  const entry = replica.entries.get(id)
  // Accepted leaves come first, and the server knows the bytes only by a revision that it has.
  const holder =
    entry && [...bodiesOf(entry)].find((doc) => doc._attachments?.[name]?.digest === found)
  if (!blob && holder && remote) {
    const { signal } = new AbortController()
    const transport = await remote.connect(workspace, {}, signal)
    blob = await download({ replica, transport }, [holder, name], signal)
  }
  if (blob) return blob.slice(0, blob.size, stub.content_type)
  const message = `Neither this device nor the server has the bytes of "${name}" in "${id}".`
  throw new PouchlineError('not_found', message)
}
