import {
  EVERYTHING,
  type DatedGrant,
  type DocumentStore,
  type IdRange,
  type StoredDoc,
  type Touched,
} from './backend.js'
import { DELETED, LIVE, compacted, mergeChannels, touchedBy } from './channel-log.js'
import { readBlob, upload } from './sqlite-blobs.js'
import { dropUnused, storeDocs } from './sqlite-commit.js'
import type { SqliteFile } from './sqlite-file.js'
import { decodeRow, encodeRow } from './sqlite-row.js'

const COMPACTED_A_STEP = 200
const [LOADED_AT_ONCE, SHORT_ROW] = [250, 8000]

/** The query for the ids in some channels. Admins walk the index of ids instead of the log. */
function selectIds(
  db: number,
  channels: readonly string[],
  { low, high }: IdRange,
  state: number,
): [sql: string, values: unknown[]] {
  const everything = channels.includes(EVERYTHING)
  let sql = everything
    ? 'SELECT id FROM docs WHERE db = ? AND state = ?'
    : 'SELECT DISTINCT id FROM log WHERE db = ? AND state = ? AND channel IN (SELECT value FROM json_each(?))'
  const values: unknown[] = everything ? [db, state] : [db, state, JSON.stringify(channels)]
  for (const [bound, operator] of [[low, '>'] as const, [high, '<'] as const]) {
    if (!bound) continue
    sql += ` AND id ${operator}${bound.inclusive ? '=' : ''} ?`
    values.push(bound.id)
  }
  return [sql, values]
}

const IN_CHANNEL = 'FROM log WHERE db = ? AND channel = ? AND seq > ? AND seq <= ?'

export function sqliteStore(
  file: SqliteFile,
  db: number,
  onCommit: (touched: Touched) => void,
): DocumentStore {
  const { statement, read, write } = file
  const one = <T>(sql: string, ...values: unknown[]): T | undefined =>
    statement<T>(sql)
      .pluck()
      .get(db, ...values)
  const head = (): number => one<number>('SELECT head FROM databases WHERE db = ?') ?? 0
  const content = statement<string>('SELECT content FROM docs WHERE db = ? AND id = ?').pluck()
  const load = (id: string): StoredDoc | undefined => {
    const row = content.get(db, id)
    return row === undefined ? undefined : decodeRow(row)
  }
  const shortRows = statement<string | null>(
    `SELECT iif(octet_length(content) <= ${SHORT_ROW}, content, NULL)
     FROM json_each(?) AS wanted LEFT JOIN docs ON db = ? AND docs.id = wanted.value`,
  ).pluck()
  /** Short rows come many at a time, and each long one when its turn comes. */
  function* loadEach(ids: readonly string[]): Generator<StoredDoc | undefined, void> {
    for (let start = 0; start < ids.length; start += LOADED_AT_ONCE) {
      const some = ids.slice(start, start + LOADED_AT_ONCE)
      const rows = shortRows.all(JSON.stringify(some), db)
      for (let at = 0; at < some.length; at++) {
        const row = rows[at]
        yield row ? decodeRow(row) : load(some[at] as string)
      }
    }
  }
  const entries = statement<[number, string]>(
    `SELECT seq, id ${IN_CHANNEL} ORDER BY seq LIMIT ?`,
  ).raw()
  const grants = statement<DatedGrant & { id: string }>(
    'SELECT holder, id, channel, since FROM grants WHERE db = ? AND holder = ?',
  )
  const contents = statement<string>(
    'SELECT content FROM json_each(?) AS wanted CROSS JOIN docs ON db = ? AND docs.id = wanted.value',
  ).pluck()
  const places = statement<[string, number]>(
    'SELECT docs.id, seq FROM json_each(?) AS wanted CROSS JOIN docs ON db = ? AND docs.id = wanted.value',
  ).raw()

  return {
    head: () => read(head),
    beginEpoch: (id) =>
      write(() => {
        statement('INSERT INTO epochs (db, id, start) VALUES (?, ?, ?)').run(db, id, head())
        return id
      }),
    endOfEpoch: (id) =>
      read(() => {
        const n = one<number>('SELECT n FROM epochs WHERE db = ? AND id = ?', id)
        if (n === undefined) return undefined
        const next = 'SELECT start FROM epochs WHERE db = ? AND n > ? ORDER BY n LIMIT 1'
        return one<number>(next, n) ?? head()
      }),
    get: (ids) =>
      read(() => {
        const docs = new Map<string, StoredDoc>()
        for (const doc of contents.all(JSON.stringify(ids), db).map(decodeRow))
          docs.set(doc.id, doc)
        return docs
      }),
    keptBody: (id, rev) =>
      read(() =>
        one<string>('SELECT json FROM bodies WHERE db = ? AND id = ? AND rev = ?', id, rev),
      ),
    blob: (id, digest, start, end) => readBlob(file, [db, id, digest], start, end),
    upload: (pieces) => upload(file, db, pieces),
    async compact(from = '') {
      const last = await write(() => {
        const sql = 'SELECT DISTINCT id FROM bodies WHERE db = ? AND id > ? ORDER BY id LIMIT ?'
        const ids = statement<string>(sql).pluck().all(db, from, COMPACTED_A_STEP)
        for (const id of ids) {
          const doc = load(id)
          const change = doc && compacted(doc)
          if (!change) continue
          dropUnused(file, db, change)
          const update = statement('UPDATE docs SET content = ? WHERE db = ? AND id = ?')
          update.run(encodeRow(change.next), db, id)
        }
        return ids.at(-1)
      })
      return last ?? ((await file.shrink()) ? from : undefined)
    },
    async commit(writes) {
      const stored = await write(() => {
        const seqs = new Map(places.all(JSON.stringify(writes.map(({ next }) => next.id)), db))
        if (writes.some(({ previous, next }) => seqs.get(next.id) !== previous?.seq)) return false
        const before = head()
        storeDocs(file, db, writes, before)
        statement('UPDATE databases SET head = ? WHERE db = ?').run(before + writes.length, db)
        return true
      })
      if (stored) onCommit(touchedBy(writes))
      return stored
    },
    grantsTo: (holders) => read(() => holders.flatMap((holder) => grants.all(db, holder))),
    readLog: (query) =>
      read(() => mergeChannels(query, (...range) => entries.all(db, ...range), loadEach)),
    countLog: ({ after, upTo, limit }) =>
      read(() => {
        const all = `SELECT count(*) ${IN_CHANNEL}`
        const some = `SELECT count(*) FROM (SELECT 1 ${IN_CHANNEL} LIMIT ?)`
        let count = 0
        for (const [channel, seq] of after) {
          const [range, room] = [[channel, seq, upTo], limit - count]
          // A count that needs no limit takes half the time.
          const fits = upTo - seq <= room
          count += (fits ? one<number>(all, ...range) : one<number>(some, ...range, room)) ?? 0
        }
        return count
      }),
    latest: (channels) =>
      read(() => {
        const sql = 'SELECT max(seq) FROM log WHERE db = ? AND channel = ?'
        return channels.reduce((seq, channel) => Math.max(seq, one<number>(sql, channel) ?? 0), 0)
      }),
    listIds: (channels, query) =>
      read(() => {
        const [sql, values] = selectIds(db, channels, query, LIVE)
        const page = `${sql} ORDER BY id ${query.descending ? 'DESC' : 'ASC'} LIMIT ? OFFSET ?`
        const limit = Number.isFinite(query.limit) ? query.limit : -1
        return statement<string>(page)
          .pluck()
          .all(...values, limit, query.skip)
      }),
    countIds: (channels, range, deleted) =>
      read(() => {
        const [sql, values] = selectIds(db, channels, range, deleted ? DELETED : LIVE)
        return (
          statement<number>(`SELECT count(*) FROM (${sql})`)
            .pluck()
            .get(...values) ?? 0
        )
      }),
  }
}
