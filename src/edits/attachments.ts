import type { Saved } from '../model/edit.js'
import { PouchlineError, ValidationError } from '../model/errors.js'
import { ownValue } from '../model/json.js'
import { existing } from './operations.js'
import type { Operation } from './task.js'

export function putAttachment(id: string, name: string, blob: Blob): Operation<Saved> {
  return (stage) => {
    const doc = existing(stage, id)
    if (typeof name !== 'string' || /^$|^_|\p{Surrogate}/u.test(name)) {
      const message = 'An attachment needs a name of whole characters, with no underscore first.'
      throw new ValidationError('invalid_document', message, { path: '_attachments' })
    }
    const path = `_attachments.${name}`
    if (typeof (blob as Partial<Blob> | undefined)?.arrayBuffer !== 'function') {
      const message = `The attachment "${name}" must be a Blob. Wrap it: new Blob([data], { type }).`
      throw new ValidationError('invalid_value', message, { path })
    }
    const limit = stage.policy.limits.attachmentBytes
    if (blob.size > limit) {
      const message = `The attachment "${name}" is larger than ${limit} bytes. Make it smaller.`
      throw new ValidationError('too_large', message, { path })
    }
    const stub = {
      content_type: blob.type || 'application/octet-stream',
      digest: stage.desk.uploads.add(blob),
      length: blob.size,
      stub: true,
    }
    return stage.write(id, { ...doc, _attachments: { ...doc._attachments, [name]: stub } })
  }
}

export function removeAttachment(id: string, name: string): Operation<Saved> {
  return (stage) => {
    const doc = existing(stage, id)
    if (!ownValue(doc._attachments, name)) throw noSuchAttachment(id, name)
    const others = Object.entries(doc._attachments ?? {}).filter(([each]) => each !== name)
    return stage.write(id, { ...doc, _attachments: Object.fromEntries(others) })
  }
}

export function noSuchAttachment(id: string, name: string): PouchlineError {
  const message = `The document "${id}" has no attachment "${name}". See its _attachments for the names.`
  return new PouchlineError('not_found', message)
}
