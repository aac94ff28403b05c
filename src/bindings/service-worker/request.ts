import type { Database } from '../../database/database.js'
import { ValidationError } from '../../model/errors.js'
import type { SyncStatus } from '../../sync/status.js'
import { answerRollCalls, type BackgroundSyncOptions, readTag } from './roll-call.js'

interface SyncRegistration extends ServiceWorkerRegistration {
  readonly sync: { register(tag: string): Promise<void> }
}

function hasWork({ pending, state }: SyncStatus): boolean {
  return pending > 0 && state !== 'paused'
}

async function register(tag: string): Promise<void> {
  try {
    await ((await navigator.serviceWorker.ready) as SyncRegistration).sync.register(tag)
  } catch {
    // The user or the frame forbids it. The edits stay saved, and go with the next visit.
  }
}

/**
 * In the page: asks the browser to wake the service worker whenever edits are unsent. It lasts until
 * the database closes or the returned function is called, and does nothing without Background Sync.
 */
export function requestBackgroundSync(
  database: Pick<Database, 'sync'>,
  options: BackgroundSyncOptions = {},
): () => void {
  const tag = readTag(options)
  const status = database?.sync?.status
  if (!status) {
    const message = 'requestBackgroundSync needs the database that createDatabase returned.'
    throw new ValidationError('invalid_option', message, { path: 'database' })
  }
  if (typeof document === 'undefined' || !('SyncManager' in globalThis)) return () => undefined
  const ask = (): unknown => hasWork(status.value) && register(tag)
  const subscription = status.select(hasWork).subscribe(ask)
  // A browser gives up after a few attempts, so a tab that may be closing asks again.
  document.addEventListener('visibilitychange', ask)
  subscription.add(() => document.removeEventListener('visibilitychange', ask))
  // A tab that is still loading knows nothing of the edits, so it must not call them sent.
  const isBusy = (): boolean => hasWork(status.value) || status.value.state === 'connecting'
  subscription.add(answerRollCalls(tag, isBusy))
  return () => subscription.unsubscribe()
}
