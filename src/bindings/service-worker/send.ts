import { filter, firstValueFrom } from 'rxjs'
import type { Database } from '../../database/database.js'
import { PouchlineError, ValidationError } from '../../model/errors.js'
import { type BackgroundSyncOptions, readTag, tabsFinish } from './roll-call.js'

type Syncing = Pick<Database, 'sync' | 'close'>

interface SyncEvent extends Event {
  readonly tag: string
  waitUntil(work: Promise<unknown>): void
}

/** Chromium gives a sync event three minutes. This leaves time to close the database. */
const TIME_LIMIT_MS = 170_000

async function send(open: () => Syncing | Promise<Syncing>, signal: AbortSignal): Promise<void> {
  const database = await open()
  try {
    const { status, settled } = database.sync
    const { pending, error } = await status.ready
    if (pending === 0) return error && Promise.reject(error)
    // Once the edits have gone, the rest of a long pull can wait for the app.
    const sent = firstValueFrom(status.pipe(filter((now) => now.pending === 0)))
    await Promise.race([sent, settled({ signal })])
  } finally {
    await database.close()
  }
}

async function serve(tag: string, open: () => Syncing | Promise<Syncing>): Promise<void> {
  const signal = AbortSignal.timeout(TIME_LIMIT_MS)
  try {
    if (!(await tabsFinish(tag, signal))) await send(open, signal)
  } catch (cause) {
    if (!signal.aborted) throw cause
    const message = 'The edits could not be sent in time. They stay saved, for the next attempt.'
    throw new PouchlineError('timeout', message, { cause })
  }
}

/**
 * At the top level of a service worker: sends the edits that the last tab left unsent. `open` makes
 * the database with the page's options. It is called only when no tab answers, and closed after.
 */
export function sendEditsInBackground(
  open: () => Syncing | Promise<Syncing>,
  options: BackgroundSyncOptions = {},
): void {
  const tag = readTag(options)
  if (typeof open !== 'function') {
    const message = 'sendEditsInBackground needs a function: () => createDatabase(options).'
    throw new ValidationError('invalid_option', message, { path: 'open' })
  }
  if (!('ServiceWorkerGlobalScope' in globalThis)) {
    const message =
      'sendEditsInBackground belongs in the service worker. A page calls requestBackgroundSync.'
    throw new PouchlineError('invalid_option', message)
  }
  globalThis.addEventListener('sync', (given) => {
    const event = given as SyncEvent
    // A rejection makes the browser try again later.
    if (event.tag === tag) event.waitUntil(serve(tag, open))
  })
}
