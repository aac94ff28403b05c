import type { DiskTransaction, Head } from './disk.js'
import { Changes, digestsOf, Holdings } from './holdings.js'
import { encodePages } from './page.js'
import { ENTRIES_PER_TASK } from './replay.js'
import { prune, type Retention } from './retention.js'

const MIN_PAGES = 500
const MIN_STALE_BYTES = 500_000

/** Opening pays about as much for one more record as for this many bytes. */
const BYTES_PER_RECORD = 8000

/** True when half of the log is waste, in bytes or in the time that opening takes. */
export function isWasteful({ end, compacted, bytes, stale }: Head): boolean {
  return (
    end - compacted > Math.max(MIN_PAGES, bytes / BYTES_PER_RECORD) ||
    stale > Math.max(MIN_STALE_BYTES, bytes / 2)
  )
}

/** True when the changes take a digest away from an entry or a note. */
export function releasesBlob(changes: Changes, held: Holdings): boolean {
  if (held.digests.size === 0) return false
  const drops = (before: Iterable<string> = [], after: Iterable<string> = []): boolean => {
    const kept = new Set(after)
    return [...before].some((digest) => !kept.has(digest))
  }
  return (
    [...changes.entries].some(([id, entry]) => drops(digestsOf(held.get(id)), digestsOf(entry))) ||
    [...changes.notes].some(([key, note]) => drops(held.getNote(key)?.blobs, note?.blobs))
  )
}

/** The changes that drop expired history, and the blobs that nothing names. Sequences stay. */
export async function findExpired(
  held: Holdings,
  retention: Retention,
  pause: () => Promise<unknown>,
): Promise<Changes> {
  const changes = new Changes(held)
  const unused = new Set(held.digests)
  let seen = 0
  for (let entry of held.entries.values()) {
    const past = entry.past.length > 0 ? prune(entry.past, retention) : entry.past
    if (past !== entry.past) changes.putEntry(entry.id, (entry = { ...entry, past }))
    if (unused.size > 0) for (const digest of digestsOf(entry)) unused.delete(digest)
    if (++seen % ENTRIES_PER_TASK === 0) await pause()
  }
  for (const note of held.notes.values()) note.blobs?.forEach((digest) => unused.delete(digest))
  for (const digest of unused) changes.markBlob(digest, false)
  return changes
}

/** Replaces the log with what is live. It is one transaction, so a crash leaves the old log. */
export async function rewrite(
  tx: DiskTransaction,
  head: Head,
  held: Holdings,
  expired: Changes,
): Promise<Head> {
  tx.dropPages(head.end)
  for (const digest of expired.digests.keys()) tx.setBlob(digest, undefined)
  // Skipping a position puts every tab behind the new log, so that each reads what was dropped.
  const faithful = expired.size === 0
  const start = faithful ? head.end : head.end + 1
  let end = start
  let bytes = 0
  for (const page of encodePages(faithful ? held : await without(tx, held, expired))) {
    tx.putPage(++end, page)
    bytes += page.bytes.length
    await tx.pause()
  }
  return { ...head, start, end, compacted: end, bytes, stale: 0, owesScrub: false }
}

async function without(tx: DiskTransaction, held: Holdings, expired: Changes): Promise<Holdings> {
  const live = new Holdings()
  for (const id of held.entries.keys()) {
    live.putEntry(id, expired.get(id))
    if (live.entries.size % ENTRIES_PER_TASK === 0) await tx.pause()
  }
  for (const [key, note] of held.notes) live.setNote(key, note)
  for (const digest of held.digests) live.markBlob(digest, !expired.digests.has(digest))
  return live
}
