import { decodeEntry, encodeEntry, idOfCode, type EntryCode } from './entry-codec.js'
import type { Changes, Holdings } from './holdings.js'
import type { Note } from './replica.js'
import { damagedError } from './storage-errors.js'

/** One record of the log: a JSON array of operations in UTF-8, with its checksum. */
export interface Page {
  readonly bytes: Uint8Array
  readonly sum: number
}

/** A number is the sequence of the next entry, which otherwise follows the one before it. */
type Operation =
  | number
  | EntryCode
  | [form: 'x', id: string]
  | [form: 'n', key: string, note: Note | null]
  | [form: 'b', digest: string, stored: boolean]

/** A page ends at about this many characters, so that reading or writing one is a short task. */
export const PAGE_SIZE = 256_000

/** Encodes changes against the holdings below them, or else whole holdings. */
export function* encodePages(source: Changes | Holdings, below?: Holdings): Generator<Page> {
  let operations: unknown[] = []
  const tally = { characters: 0 }
  let seq = 0
  const add = (operation: Operation): boolean => {
    operations.push(withPlainArrays(operation, tally))
    return tally.characters >= PAGE_SIZE
  }
  const finish = (): Page => {
    const bytes = toUtf8(JSON.stringify(operations))
    operations = []
    tally.characters = seq = 0
    return { bytes, sum: checksum(bytes) }
  }
  for (const [id, entry] of source.entries) {
    if (entry && entry.seq !== ++seq) add((seq = entry.seq))
    if (add(entry ? encodeEntry(entry, below?.get(id)) : ['x', id])) yield finish()
  }
  for (const [key, note] of source.notes) if (add(['n', key, note ?? null])) yield finish()
  for (const [digest, stored] of source.digests.entries()) {
    if (add(['b', digest, stored !== false])) yield finish()
  }
  if (operations.length > 0) yield finish()
}

/**
 * One frozen array makes V8 write the whole value four times more slowly than a copy of it.
 * The tally grows by a guess at the length of the value's text.
 */
function withPlainArrays(value: unknown, tally: { characters: number }): unknown {
  tally.characters += typeof value === 'string' ? value.length + 3 : 6
  if (typeof value !== 'object' || value === null) return value
  if (Array.isArray(value)) {
    const items: unknown[] = []
    for (let at = 0; at < value.length; at++) items.push(withPlainArrays(value[at], tally))
    return items
  }
  const fields = value as Record<string, unknown>
  let copy = fields
  for (const key in fields) {
    const field = fields[key]
    const part = withPlainArrays(field, tally)
    tally.characters += key.length + 3
    if (part === field) continue
    if (copy === fields) copy = { ...fields }
    copy[key] = part
  }
  return copy
}

/** In Chromium, `encodeInto` takes less than half the time of `encode`. It is exact for ASCII. */
function toUtf8(text: string): Uint8Array {
  const encoder = new TextEncoder()
  const start = new Uint8Array(text.length)
  const { read, written } = encoder.encodeInto(text, start)
  if (read === text.length) return start
  const rest = encoder.encode(text.slice(read))
  const bytes = new Uint8Array(written + rest.length)
  bytes.set(start.subarray(0, written))
  bytes.set(rest, written)
  return bytes
}

/** Plays a page into `target`, which must hold what the pages before it left. */
export function playPage(page: Page, target: Changes | Holdings): void {
  const bytes = (page as Partial<Page> | null)?.bytes
  if (!ArrayBuffer.isView(bytes) || checksum(bytes) !== page.sum) {
    throw damagedError('a page does not match its checksum')
  }
  let seq = 1
  for (const each of JSON.parse(new TextDecoder().decode(bytes)) as Operation[]) {
    if (typeof each === 'number') seq = each
    else if (!Array.isArray(each)) target.putEntry(each._id, decodeEntry(each, seq++))
    else if (each[0] === 'x') target.putEntry(each[1], undefined)
    else if (each[0] === 'n') target.setNote(each[1], each[2] ?? undefined)
    else if (each[0] === 'b') target.markBlob(each[1], each[2])
    else {
      const id = idOfCode(each)
      target.putEntry(id, decodeEntry(each, seq++, target.get(id)))
    }
  }
}

function checksum(bytes: Uint8Array): number {
  const whole = bytes.length & ~3
  const sum = mixWords(bytes.length, new DataView(bytes.buffer, bytes.byteOffset, whole), whole)
  return whole < bytes.length ? mix(sum, lastWord(bytes, whole)) : sum
}

/** Alone in its function, the loop keeps its compiled code when it ends. */
function mixWords(start: number, view: DataView, length: number): number {
  let sum = start
  for (let at = 0; at < length; at += 4) sum = mix(sum, view.getInt32(at, true))
  return sum
}

/** Each step is reversible, so a change within one word always changes the result. */
function mix(sum: number, word: number): number {
  const product = Math.imul(sum ^ word, 0x9e3779b1)
  return product ^ (product >>> 15)
}

function lastWord(bytes: Uint8Array, at: number): number {
  return bytes.subarray(at).reduce((word, byte) => (word << 8) | byte, 0)
}
