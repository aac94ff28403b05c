import { equalJson } from '../model/json.js'
import type { DiskTransaction, Head } from './disk.js'
import { decodeEntry, encodeEntry } from './entry-codec.js'
import type { Entry } from './entry.js'
import { Changes, Holdings } from './holdings.js'
import { playPage, type Page } from './page.js'
import { damagedError } from './storage-errors.js'

const MAX_PAGES_PER_READ = 64

/** The browser fetches these while a page is parsed. Each answer is a task of its own. */
const READS_AHEAD = 4
const BYTES_PER_TASK = 250_000

/** Loops over all entries pause after this many. */
export const ENTRIES_PER_TASK = 10_000

/** Plays the pages after a position into `target`, in short tasks. */
export async function replay(
  tx: DiskTransaction,
  head: Head,
  after: number,
  target: Changes | Holdings,
): Promise<void> {
  let position = after
  const read = (most: number): Promise<Page[]> | undefined => {
    const count = Math.min(most, head.end - position)
    if (count <= 0) return undefined
    const reading = tx.pages(position, count).then((pages) => {
      if (pages.length < count) throw damagedError('a page is missing')
      return pages
    })
    position += count
    // Nobody awaits a read ahead once an earlier page has failed.
    reading.catch(() => undefined)
    return reading
  }
  const ahead = Array.from({ length: READS_AHEAD }, () => read(1))
  for (let reading = ahead.shift(); reading; reading = ahead.shift()) {
    const pages = await reading
    let bytes = 0
    let total = 0
    for (const page of pages) {
      if (bytes >= BYTES_PER_TASK) {
        bytes = 0
        await tx.pause()
      }
      playPage(page, target)
      bytes += page.bytes.length
      total += page.bytes.length
    }
    const fitting = Math.ceil((BYTES_PER_TASK * pages.length) / total)
    ahead.push(read(Math.min(fitting, 4 * pages.length, MAX_PAGES_PER_READ)))
  }
  target.seq = head.seq
}

/** Reads the whole log, for a tab whose place in it was compacted away, and finds what differs. */
export async function reread(tx: DiskTransaction, head: Head, held: Holdings): Promise<Changes> {
  const stored = new Holdings()
  await replay(tx, head, head.start, stored)
  const changes = new Changes(held)
  let work = 0
  for (const [id, entry] of stored.entries) {
    const old = held.get(id)
    if (!old) changes.putEntry(id, entry)
    else if (old.seq !== entry.seq || historySize(old) !== historySize(entry)) {
      // Through the codec, bodies that this tab holds already keep their identity.
      changes.putEntry(id, decodeEntry(encodeEntry(entry, old), entry.seq, old))
      work += 10
    }
    if (++work < ENTRIES_PER_TASK) continue
    work = 0
    await tx.pause()
  }
  for (const id of held.entries.keys()) if (!stored.get(id)) changes.putEntry(id, undefined)
  for (const key of new Set([...held.notes.keys(), ...stored.notes.keys()])) {
    const note = stored.getNote(key)
    if (!equalJson(note, held.getNote(key))) changes.setNote(key, note)
  }
  for (const digest of [...held.digests, ...stored.digests]) {
    changes.markBlob(digest, stored.digests.has(digest))
  }
  changes.seq = head.seq
  return changes
}

/** Only compaction changes an entry without giving it a new sequence, and it only drops bodies. */
function historySize({ past, unsent }: Entry): number {
  return unsent.reduce((sum, draft) => sum + draft.steps.length + (draft.base ? 1 : 0), past.length)
}
