import { spaceOf, type Database } from '../database.js'
import { isInHistory } from '../feeds/cursor.js'
import { pacer } from '../turns.js'

const FORMAT = 1
const SEGMENT_LENGTH = 1_000_000
/** After this many additions the index is written anew, without the rows that were replaced. */
const MOST_ADDITIONS = 200

/** What a map made of one document, and who may read it. */
export interface Entry {
  readonly id: string
  readonly seq: number
  readonly channels: readonly string[]
  readonly rows: readonly (readonly [key: unknown, value: unknown])[]
}

/** Says which segments make up an index. Gateways replace it by `swap`, so it is always whole. */
interface Manifest {
  readonly format: number
  readonly epoch: string
  /** The place in the log up to which the segments are complete. */
  readonly position: number
  /** Oldest first. A later entry of a document replaces an earlier one. */
  readonly segments: readonly string[]
  readonly additions: number
}

/** An index in memory, as it is to be stored. */
export interface Snapshot {
  readonly position: number
  /** It has an entry for every document that changed after this place, also one without rows. */
  readonly completeFrom: number
  readonly entries: ReadonlyMap<string, Entry>
}

function manifests(db: Database): string {
  return spaceOf(db.name, 'views')
}

function segments(db: Database, signature: string): string {
  return spaceOf(db.name, `view:${signature}`)
}

/** An index can be made again, so one of another format or a lost history counts as none. */
async function usable(db: Database, text: string | undefined): Promise<Manifest | undefined> {
  const manifest = text === undefined ? undefined : (JSON.parse(text) as Manifest)
  return manifest?.format === FORMAT && (await isInHistory(db, manifest)) ? manifest : undefined
}

/** Gives `undefined` when the stored index lacks a part, as when another gateway is replacing it. */
export async function loadIndex(
  db: Database,
  signature: string,
): Promise<{ position: number; entries: Entry[] } | undefined> {
  const { records } = db.runtime.backend
  const manifest = await usable(db, await records.get(manifests(db), signature))
  const parts: Entry[][] = []
  const pace = pacer()
  for (const key of manifest?.segments ?? []) {
    const text = await records.get(segments(db, signature), key)
    if (text === undefined) return undefined
    parts.push(JSON.parse(text) as Entry[])
    await pace()
  }
  return { position: manifest?.position ?? 0, entries: parts.flat() }
}

function* inSegments(
  entries: Iterable<Entry>,
  wanted: (entry: Entry) => boolean,
): Generator<string> {
  let text = ''
  for (const entry of entries) {
    if (wanted(entry)) text += `,${JSON.stringify(entry)}`
    if (text.length < SEGMENT_LENGTH) continue
    yield `[${text.slice(1)}]`
    text = ''
  }
  if (text) yield `[${text.slice(1)}]`
}

/** Adds what the stored index lacks or, with `anew`, replaces it. False if another gateway did first. */
export async function saveIndex(
  db: Database,
  signature: string,
  { position, completeFrom, entries }: Snapshot,
  anew: boolean,
): Promise<boolean> {
  const { records } = db.runtime.backend
  const space = segments(db, signature)
  const before = await records.get(manifests(db), signature)
  const stored = anew ? undefined : await usable(db, before)
  if (stored && stored.position >= position) return true
  const base =
    stored && stored.position >= completeFrom && stored.additions < MOST_ADDITIONS
      ? stored
      : undefined
  const wanted = ({ seq, rows }: Entry): boolean => (base ? seq > base.position : rows.length > 0)
  const written: string[] = []
  const pace = pacer()
  for (const text of inSegments(entries.values(), wanted)) {
    const key = db.runtime.randomId(8)
    await records.put(space, key, text)
    written.push(key)
    await pace()
  }
  const manifest: Manifest = {
    format: FORMAT,
    epoch: db.epoch,
    position,
    segments: [...(base?.segments ?? []), ...written],
    additions: base ? base.additions + 1 : 0,
  }
  const won = await records.swap(manifests(db), signature, before, JSON.stringify(manifest))
  const replaced = base || !before ? [] : ((JSON.parse(before) as Partial<Manifest>).segments ?? [])
  for (const key of won ? replaced : written) await records.delete(space, key)
  return won
}

/** Deletes every stored index but these. */
export async function dropIndexes(db: Database, kept: ReadonlySet<string>): Promise<void> {
  const { records } = db.runtime.backend
  for (const [signature] of await records.list(manifests(db))) {
    if (kept.has(signature)) continue
    await records.clear(segments(db, signature))
    await records.delete(manifests(db), signature)
  }
}
