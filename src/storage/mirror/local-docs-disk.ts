import { randomHash } from '../adapter/bulk-docs.js'
import { blobToBase64, fromBase64, toBase64 } from '../base64.js'
import { FORMAT, type Disk, type DiskTransaction, type Head } from '../disk.js'
import type { Page } from '../page.js'
import { newerError } from '../storage-errors.js'
import { TabSignals } from '../tab-signals.js'

const PREFIX = '_local/pouchline-'
const ROOT = `${PREFIX}head`

/** Saving this document commits a transaction, and its `_rev` orders the writers. */
interface Root {
  readonly _rev?: string
  readonly format: number
  readonly head?: Head
  /** Who wrote the pages from each position on. A writer's pages have ids of their own. */
  readonly writers: readonly (readonly [from: number, writer: string])[]
  /** The documents that this commit left unused. They are removed after it. */
  readonly unused: readonly string[]
}

interface Staged {
  head?: Head
  droppedUpTo: number
  readonly pages: Map<number, Page>
  readonly blobs: Map<string, Blob | undefined>
}

/** A log in the `_local` documents of a PouchDB instance. Writers that collide try again. */
export class LocalDocsDisk extends TabSignals implements Disk {
  readonly key: string
  readonly shared = true
  readonly #db: PouchDB.Database
  readonly #writer = randomHash().slice(0, 12)

  constructor(db: PouchDB.Database, wake: () => void) {
    const key = `pouchline:pouch:${db.name}`
    super(key, wake)
    this.key = key
    this.#db = db
  }

  async transact<R>(_mode: string, work: (tx: DiskTransaction) => Promise<R>): Promise<R> {
    for (;;) {
      const root = await this.#root()
      const staged: Staged = { droppedUpTo: 0, pages: new Map(), blobs: new Map() }
      try {
        const result = await work(this.#transaction(root, staged))
        if (staged.head) await this.#commit(root, staged)
        return result
      } catch (thrown) {
        const now = await this.#root()
        const ids = [...staged.pages.keys()].map((position) => pageId(this.#writer, position))
        await this.#remove(ids.filter((id) => !usedIds(now, Infinity).includes(id)))
        if (now._rev === root._rev) throw thrown
      }
    }
  }

  async destroy(): Promise<void> {
    await this.#db.destroy()
  }

  async #root(): Promise<Root> {
    const root = (await this.#read<Root>(ROOT)) ?? { format: FORMAT, writers: [], unused: [] }
    if (root.format > FORMAT) throw newerError()
    // The writer of this commit may have died before it removed them.
    return root.unused.length > 0 ? this.#sweep(root) : root
  }

  async #sweep(root: Root): Promise<Root> {
    await this.#remove(root.unused)
    const swept = { ...root, unused: [] }
    const saved = await this.#db.put({ ...swept, _id: ROOT }).catch(unlessStatus(409))
    return saved ? { ...swept, _rev: saved.rev } : this.#root()
  }

  #transaction(root: Root, staged: Staged): DiskTransaction {
    const page = async (position: number): Promise<Page[]> => {
      const doc = await this.#read<{ data: string; sum: number }>(storedId(root, position))
      return doc ? [{ bytes: fromBase64(doc.data), sum: doc.sum }] : []
    }
    return {
      head: async () => root.head,
      pages: async (after, count) =>
        (await Promise.all(Array.from({ length: count }, (_, at) => page(after + 1 + at)))).flat(),
      hasPages: async () => root.writers.length > 0,
      blob: async (digest) => {
        const doc = await this.#read<{ data: string; type: string }>(blobId(digest))
        return doc && new Blob([fromBase64(doc.data)], { type: doc.type })
      },
      setHead: (head) => (staged.head = head),
      putPage: (position, each) => staged.pages.set(position, each),
      dropPages: (upTo) => (staged.droppedUpTo = upTo),
      setBlob: (digest, blob) => staged.blobs.set(digest, blob),
      pause: () => this.#read(ROOT),
    }
  }

  async #commit(root: Root, { head, droppedUpTo, pages, blobs }: Staged): Promise<void> {
    const unused = usedIds(root, droppedUpTo)
    for (const [position, { bytes, sum }] of pages) {
      await this.#save(pageId(this.#writer, position), { data: toBase64(bytes), sum })
    }
    for (const [digest, blob] of blobs) {
      if (!blob) unused.push(blobId(digest))
      else await this.#save(blobId(digest), { data: await blobToBase64(blob), type: blob.type })
    }
    const writers = droppedUpTo > 0 ? [] : [...root.writers]
    const [first] = pages.keys()
    if (first && writers.at(-1)?.[1] !== this.#writer) writers.push([first, this.#writer])
    await this.#db.put({ ...root, _id: ROOT, head, writers, unused })
    this.announce()
    // The commit stands whether or not this works, and the next transaction sweeps again.
    if (unused.length > 0) await this.#root().catch(() => undefined)
  }

  #read<T extends object>(id: string): Promise<(T & { _rev: string }) | undefined> {
    return this.#db.get<T>(id).catch(unlessStatus(404))
  }

  async #save(_id: string, fields: object): Promise<void> {
    if (await this.#db.put({ ...fields, _id }).catch(unlessStatus(409))) return
    await this.#db.put({ ...(await this.#read(_id)), ...fields, _id })
  }

  async #remove(ids: readonly string[]): Promise<void> {
    for (const id of ids) {
      const doc = await this.#read(id)
      if (doc) await this.#db.remove(id, doc._rev).catch(unlessStatus(404))
    }
  }
}

/** A `catch` handler that turns one of PouchDB's statuses into `undefined`. */
export function unlessStatus(status: number): (thrown: unknown) => undefined {
  return (thrown) => {
    if ((thrown as { status?: unknown } | null)?.status !== status) throw thrown
    return undefined
  }
}

function pageId(writer: string | undefined, position: number): string {
  return `${PREFIX}page-${position}-${writer}`
}

function blobId(digest: string): string {
  return `${PREFIX}blob-${digest}`
}

function storedId({ writers }: Root, position: number): string {
  return pageId(writers.findLast(([from]) => from <= position)?.[1], position)
}

/** The ids of the log's pages, up to a position. */
function usedIds(root: Root, upTo: number): string[] {
  const { start = 0, end = 0 } = root.head ?? {}
  const length = Math.max(0, Math.min(end, upTo) - start)
  return Array.from({ length }, (_, index) => storedId(root, start + 1 + index))
}
