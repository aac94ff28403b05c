import { randomUUID } from 'node:crypto'
import { generationOf } from '../../../model/revision-tree.js'
import type { Records } from '../backend.js'
import { pause } from './server.js'
import { keyOf, rawDoc, type Listed, type Table } from './table.js'

const DESIGN = {
  _id: '_design/expiry-1',
  views: { at: { map: 'function (doc) { if (doc.expiresAt) emit(doc.expiresAt, doc._rev) }' } },
}
const SWEEP_PAGE = 1000
/** A request waits for the sweep, so a long one goes on behind it. */
const SWEEP_WAIT = 1000

/** What the id of each record of a space starts with. */
const startOf = (space: string): string => `${keyOf(space).slice(0, -1)},`
const keyIn = (id: string): string => (JSON.parse(id) as [string, string])[1]

/** Records as documents. Nothing is cached, so every gateway sees a write once it is made. */
export async function couchRecords(table: Table, signal: AbortSignal): Promise<Records> {
  const { server, path } = table
  await server.create(path)
  if (!(await table.revOf(DESIGN._id))) await table.offer(DESIGN)

  // CouchDB takes two equal writes for one, and would tell both writers that they won.
  const write = async (id: string, rev?: string, value?: string, at?: number): Promise<boolean> =>
    Boolean(await table.swap({ ...rawDoc(id, rev, value), expiresAt: at, writer: randomUUID() }))

  /** A branch that missed its quorum would take the record's place. A later write is longer. */
  async function remove(id: string): Promise<void> {
    for (let longest = Infinity; ;) {
      const rev = await table.revOf(id)
      if (rev === undefined || generationOf(rev) > longest) return
      if (await write(id, rev)) longest = generationOf(rev)
    }
  }

  async function sweep(now: number): Promise<void> {
    const range = `endkey=${now}&inclusive_end=false&limit=${SWEEP_PAGE}`
    for (let more = true; more && !signal.aborted;) {
      const { rows } = await server.json<{ rows: (Pick<Listed, 'id'> & { value: string })[] }>(
        `${path}/${DESIGN._id}/_view/at?${range}`,
        { signal },
      )
      await Promise.all(rows.map(({ id = '', value }) => table.offer(rawDoc(id, value, undefined))))
      more = rows.length === SWEEP_PAGE
    }
  }

  return {
    get: async (space, key) => (await table.get(keyOf(space, key)))?.text,
    async put(space, key, value, expiresAt) {
      const id = keyOf(space, key)
      while (!(await write(id, await table.revOf(id), value, expiresAt)));
    },
    async swap(space, key, expected, value, expiresAt) {
      const row = await table.get(keyOf(space, key))
      return row?.text === expected && write(keyOf(space, key), row?.rev, value, expiresAt)
    },
    delete: (space, key) => remove(keyOf(space, key)),
    async list(space) {
      const records: [string, string][] = []
      for await (const rows of table.startingWith(startOf(space), true)) {
        for (const { doc } of rows) {
          if (doc) records.push([keyIn(doc._id), (await table.rowOf(doc)).text])
        }
      }
      return records
    },
    async keys(space) {
      const keys: string[] = []
      for await (const rows of table.startingWith(startOf(space), false)) {
        for (const { id } of rows) keys.push(keyIn(id))
      }
      return keys
    },
    async clear(prefix) {
      for await (const rows of table.startingWith(keyOf(prefix).slice(0, -2), false)) {
        await Promise.all(rows.map(({ id }) => remove(id)))
      }
    },
    async sweep(now) {
      const sweeping = sweep(now).catch((error: unknown) => signal.aborted || server.report(error))
      await Promise.race([sweeping, pause(SWEEP_WAIT, signal)])
    },
  }
}
