import { messageOf, StorageError } from '../model/errors.js'

/** True when trying again cannot help, so that the replica has to stop. */
export function isFinal({ code }: StorageError): boolean {
  return code === 'storage_damaged' || code === 'storage_newer' || code === 'storage_unavailable'
}

export function damagedError(what: string, cause?: unknown): StorageError {
  const message = `The data stored on this device is damaged: ${what}. Destroy the database, and sync it again from the server.`
  return new StorageError('storage_damaged', message, { cause })
}

export function newerError(): StorageError {
  const message =
    'The data on this device was stored by a newer version of Pouchline. Reload the page, or update the app.'
  return new StorageError('storage_newer', message)
}

export function deletedError(): StorageError {
  const message =
    'The data on this device was deleted, by another tab or by the browser. Reload the page to start afresh.'
  return new StorageError('storage_unavailable', message)
}

export function unavailableError(cause: unknown): StorageError {
  const message = `IndexedDB cannot be used here (${messageOf(cause)}). Allow this site to store data, or pass storage: 'memory'.`
  return new StorageError('storage_unavailable', message, { cause })
}

/** The `name` of anything that was thrown. */
export function nameOf(thrown: unknown): unknown {
  return (thrown as { name?: unknown } | null | undefined)?.name
}

/** Says what a failure of the disk means for the user. */
export function asStorageError(cause: unknown): StorageError {
  if (cause instanceof StorageError) return cause
  if (nameOf(cause) === 'VersionError') return newerError()
  if (nameOf(cause) === 'SecurityError') return unavailableError(cause)
  if (nameOf(cause) === 'NotReadableError') return damagedError('a file is missing', cause)
  if ([cause, (cause as { reason?: unknown } | null)?.reason].some(isQuota)) {
    const message =
      'The storage on this device is full, so the change was not saved. Free some space, and try again.'
    return new StorageError('storage_full', message, { cause })
  }
  const message = `The storage on this device failed (${messageOf(cause)}). Try again, or reload the page.`
  return new StorageError('storage_failed', message, { cause })
}

function isQuota(cause: unknown): boolean {
  return (nameOf(cause) ?? cause) === 'QuotaExceededError'
}
