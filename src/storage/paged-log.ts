import { quiet } from '../model/deferred.js'
import { findExpired, isWasteful, releasesBlob, rewrite } from './compaction.js'
import { FORMAT, type Disk, type DiskTransaction, type Head } from './disk.js'
import { Changes, type Holdings } from './holdings.js'
import type { Log, LogOwner } from './log.js'
import { encodePages, PAGE_SIZE } from './page.js'
import { replay, reread } from './replay.js'
import { damagedError, deletedError, newerError } from './storage-errors.js'

/** Compaction waits this long, and longer for a large log, so that one serves many purges. */
const DELAY = 500
const BYTES_PER_MILLISECOND = 10_000

/** Other tabs wait longer than the writer, and step in only if it has gone. */
const BYSTANDER_FACTOR = 4

/** A disk without timers cannot wait for more purges, so it scrubs at once only when small. */
const PROMPT_SCRUB_BYTES = 100_000

/** A log of pages on a disk, which any number of tabs append to and compact. */
export class PagedLog implements Log {
  readonly key: string
  readonly shared: boolean
  readonly #disk: Disk
  readonly #owner: LogOwner
  /** The head that the holdings match. */
  #head: Head | undefined

  constructor(disk: Disk, owner: LogOwner) {
    this.key = disk.key
    this.shared = disk.shared
    this.#disk = disk
    this.#owner = owner
  }

  async catchUp(): Promise<void> {
    if (!this.#head) return this.#open()
    const head = await this.#disk.transact('readonly', (tx) => this.#readTail(tx))
    if (this.#disk.later) this.#compactIfDue(head, BYSTANDER_FACTOR)
  }

  async write(plan: () => Changes): Promise<void> {
    const { head, changes } = await this.#disk.transact('readwrite', async (tx) => {
      const before = await this.#readTail(tx)
      const changes = plan()
      if (changes.size === 0) return { head: before, changes }
      const after = await append(tx, before, changes, this.#owner.holdings)
      return { head: this.#setHead(tx, after), changes }
    })
    this.#head = head
    this.#owner.commit(changes)
    this.#compactIfDue(head, 1)
  }

  readBlob(digest: string): Promise<Blob | undefined> {
    return this.#disk.transact('readonly', (tx) => tx.blob(digest))
  }

  async flush(): Promise<void> {
    if (this.#head && isDue(this.#head)) await this.#compact()
  }

  close(): void {
    this.#disk.close()
  }

  destroy(): Promise<void> {
    return this.#disk.destroy()
  }

  async #open(): Promise<void> {
    const load = async (tx: DiskTransaction, head: Head): Promise<Head> => {
      const { holdings } = this.#owner
      // After a lost connection, the holdings still have what the first try read.
      for (const held of [holdings.entries, holdings.notes, holdings.digests]) held.clear()
      await replay(tx, checked(head), head.start, holdings)
      return head
    }
    const found = await this.#disk.transact('readonly', async (tx) => {
      const head = await tx.head()
      return head && load(tx, head)
    })
    const head = (this.#head =
      found ??
      (await this.#disk.transact('readwrite', async (tx) =>
        load(tx, (await tx.head()) ?? (await create(tx))),
      )))
    if (!found) return
    if (this.#disk.later) this.#compactLater(head, head.owesScrub ? 0 : BYSTANDER_FACTOR)
    else await this.#compact()
  }

  async #readTail(tx: DiskTransaction): Promise<Head> {
    const known = this.#head
    const head = await tx.head()
    if (!known || !head || checked(head).id !== known.id) throw deletedError()
    if (head.end < known.end) throw damagedError('its newest pages have gone')
    if (head.end === known.end) return (this.#head = head)
    const { holdings } = this.#owner
    const behind = known.end < head.start
    const changes = behind ? await reread(tx, head, holdings) : new Changes(holdings)
    if (!behind) await replay(tx, head, Math.max(known.end, head.compacted), changes)
    this.#head = head
    this.#owner.commit(changes)
    return head
  }

  /** Tabs are woken before the commit, so they hear of it even if this tab dies right after. */
  #setHead(tx: DiskTransaction, head: Head): Head {
    tx.setHead(head)
    this.#disk.announce()
    return head
  }

  #compactIfDue(head: Head, factor: number): void {
    if (!isDue(head)) return
    if (this.#disk.later) this.#compactLater(head, factor)
    else if (isWasteful(head) || head.bytes < PROMPT_SCRUB_BYTES) {
      this.#owner.enqueue(() => this.#compact())
    }
  }

  #compactLater(head: Head, factor: number): void {
    const delay = factor * (DELAY + head.bytes / BYTES_PER_MILLISECOND)
    this.#disk.later?.(() => this.#owner.enqueue(() => this.#compact()), delay)
  }

  async #compact(): Promise<void> {
    const { holdings, retention } = this.#owner
    const { head, expired } = await this.#disk.transact('readwrite', async (tx) => {
      const before = await this.#readTail(tx)
      const expired = await findExpired(holdings, retention, tx.pause)
      if (expired.size === 0 && !isDue(before)) return { head: before, expired }
      return { head: this.#setHead(tx, await rewrite(tx, before, holdings, expired)), expired }
    })
    this.#head = head
    this.#owner.commit(expired)
  }
}

function isDue(head: Head): boolean {
  return head.owesScrub || isWasteful(head)
}

function checked(head: Head): Head {
  if (head.format > FORMAT) throw newerError()
  const { format, start, compacted, end, seq } = head
  const whole = [format, start, compacted, end, seq].every(Number.isInteger)
  if (!whole || start > compacted || compacted > end) throw damagedError('its head is unreadable')
  return head
}

async function create(tx: DiskTransaction): Promise<Head> {
  if (await tx.hasPages()) throw damagedError('its head is missing')
  const id = Math.random().toString(36).slice(2)
  const sizes = { start: 0, end: 0, compacted: 0, seq: 0, bytes: 0, stale: 0 }
  const head = { format: FORMAT, id, ...sizes, owesScrub: false }
  tx.setHead(head)
  return head
}

async function append(
  tx: DiskTransaction,
  head: Head,
  changes: Changes,
  held: Holdings,
): Promise<Head> {
  let { end } = head
  let bytes = 0
  for (const page of encodePages(changes, held)) {
    // Asked for before the page is put, the next task does not wait for the browser to store it.
    const pause = page.bytes.length >= PAGE_SIZE / 2 && quiet(tx.pause())
    tx.putPage(++end, page)
    bytes += page.bytes.length
    if (pause) await pause
  }
  for (const [digest, blob] of changes.blobs) {
    if (!held.digests.has(digest)) tx.setBlob(digest, blob)
  }
  let replaced = 0
  for (const id of changes.entries.keys()) if (held.entries.has(id)) replaced++
  for (const key of changes.notes.keys()) if (held.notes.has(key)) replaced++
  return {
    ...head,
    end,
    seq: changes.seq,
    bytes: head.bytes + bytes,
    stale: head.stale + Math.round((bytes * replaced) / changes.size),
    owesScrub: head.owesScrub || changes.purges || releasesBlob(changes, held),
  }
}
