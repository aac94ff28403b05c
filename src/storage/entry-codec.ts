import type { Doc } from '../model/document.js'
import { equalJson, freezeJson } from '../model/json.js'
import { generationOf, hashOf, revOf, type Ancestry } from '../model/revision-tree.js'
import { bodiesOf, NONE, type Draft, type Entry, type Leaf, type Step } from './entry.js'

/** Counts in the code's own bodies from 0 up, and in those of the previous entry from -1 down. */
type BodyRef = number

/** An item with its bodies as references, and its other fields as they are. */
type Item = Record<string, unknown> & { body: BodyRef }

/** Items, mixed with runs that are copied from the previous entry. */
type List = (Item | [from: number, count: number])[]

/** New ids, then the leaf of the previous entry whose path goes on from there, and for how long. */
type Path = [ids: readonly string[], leaf?: number, count?: number]

interface Delta {
  readonly id: string
  readonly accepted: List
  readonly unsent: List
  readonly past: List
  readonly question?: { readonly base?: BodyRef | undefined } | undefined
}

/** An entry as JSON, without its sequence. A bare body is one accepted leaf with no ancestors. */
export type EntryCode =
  | Doc
  | [form: 'a', body: Doc, ancestors: readonly string[]]
  | [form: 'u', body: Doc, step?: Omit<Step, 'body'>]
  | [form: 'd', bodies: Doc[], delta: Delta]

/** The id of the entry that a code stands for. */
export function idOfCode(code: EntryCode): string {
  if (!Array.isArray(code)) return code._id
  return code[0] === 'd' ? code[2].id : code[1]._id
}

/** Encodes an entry, leaving out what the previous one holds. Unknown fields must be JSON. */
export function encodeEntry(entry: Entry, previous?: Entry): EntryCode {
  return (previous ? undefined : shortCode(entry)) ?? deltaCode(entry, previous)
}

function shortCode(entry: Entry): EntryCode | undefined {
  const { accepted, unsent, past } = entry
  const leaf = accepted[0] ?? unsent[0]
  if (!leaf || accepted.length + unsent.length + past.length > 1 || fieldsIn(entry) > 5) return
  const { body, ids } = leaf
  if (body._id !== entry.id || body._rev !== revOf(leaf) || leaf.deleted !== !!body._deleted) return
  const draft = unsent[0]
  if (!draft) {
    if (fieldsIn(leaf) > 4) return
    return ids.length === 1 ? body : ['a', body, ids.slice(1)]
  }
  const [step] = draft.steps
  if (draft.steps.length > 1 || step?.body !== body || ids.length > 1 || fieldsIn(draft) > 5) return
  if (fieldsIn(step) === 3 && step.from === entry.seq && step.to === entry.seq) return ['u', body]
  const flags: Omit<Step, 'body'> & { body?: undefined } = { ...step, body: undefined }
  return ['u', body, flags]
}

function fieldsIn(object: object): number {
  let count = 0
  for (const key in object) if (object[key as keyof object] !== undefined) count++
  return count
}

/** The parts of the previous entry that a delta counts in. */
function partsOf(previous: Entry | undefined): { bodies: Doc[]; leaves: Leaf[]; steps: Step[] } {
  if (!previous) return { bodies: [], leaves: [], steps: [] }
  return {
    bodies: bodiesOf(previous),
    leaves: [...previous.accepted, ...previous.unsent],
    steps: previous.unsent.flatMap((draft) => draft.steps),
  }
}

function deltaCode(entry: Entry, previous: Entry | undefined): EntryCode {
  const known = partsOf(previous)
  const bodies: Doc[] = []
  const refer = (body: Doc): BodyRef => {
    const same = (other: Doc): boolean => other._rev === body._rev && equalJson(other, body)
    const old = known.bodies.findIndex(same)
    if (old >= 0) return ~old
    const index = bodies.findIndex(same)
    return index >= 0 ? index : bodies.push(body) - 1
  }
  const item = (each: { body: Doc }): Item => ({ ...each, body: refer(each.body) })
  const leaf = (each: Leaf): Item => ({ ...item(each), ids: encodePath(each, known.leaves) })
  const draft = (each: Draft): Item => ({
    ...leaf(each),
    base: each.base && refer(each.base),
    steps: encodeList(each.steps, known.steps, item),
  })
  const { question } = entry
  const delta = {
    ...entry,
    seq: undefined,
    accepted: encodeList(entry.accepted, previous?.accepted, leaf),
    unsent: encodeList(entry.unsent, previous?.unsent, draft),
    past: encodeList(entry.past, previous?.past, item),
    question: question && { ...question, base: question.base && refer(question.base) },
  }
  return ['d', bodies, delta]
}

function encodeList<T>(
  items: readonly T[],
  previous: readonly T[] | undefined,
  encode: (item: T) => Item,
): List {
  const list: List = []
  for (const item of items) {
    const from = previous?.indexOf(item) ?? -1
    const run = list.at(-1)
    if (from < 0) list.push(encode(item))
    else if (Array.isArray(run) && run[0] + run[1] === from) run[1]++
    else list.push([from, 1])
  }
  return list
}

function encodePath({ start, ids }: Ancestry, known: readonly Ancestry[]): Path {
  let best: Path = [ids]
  known.forEach((other, index) => {
    const shift = other.start - start
    let own = ids.length
    while (own > 0 && ids[own - 1] === other.ids[own - 1 + shift]) own--
    if (own < best[0].length) best = [ids.slice(0, own), index, ids.length - own]
  })
  return best
}

/** Decodes parsed JSON, which it takes over. `previous` must be what it was encoded against. */
export function decodeEntry(code: EntryCode, seq: number, previous?: Entry): Entry {
  if (!Array.isArray(code)) return acceptedEntry(code, seq)
  if (code[0] === 'a') return acceptedEntry(code[1], seq, code[2])
  if (code[0] === 'd') return decodeDelta(code[1], code[2], seq, previous)
  const body = freezeJson(code[1])
  const draft: Draft = {
    start: generationOf(body._rev),
    ids: [hashOf(body._rev)],
    deleted: !!body._deleted,
    body,
    base: undefined,
    steps: [code[2] ? { ...code[2], body } : { body, from: seq, to: seq }],
  }
  return { id: body._id, seq, accepted: NONE, unsent: [draft], past: NONE }
}

function acceptedEntry(body: Doc, seq: number, ancestors?: readonly string[]): Entry {
  const own = [hashOf(body._rev)]
  const leaf: Leaf = {
    start: generationOf(body._rev),
    ids: ancestors ? own.concat(ancestors) : own,
    deleted: !!body._deleted,
    body: freezeJson(body),
  }
  return { id: body._id, seq, accepted: [leaf], unsent: NONE, past: NONE }
}

function decodeDelta(bodies: Doc[], delta: Delta, seq: number, previous?: Entry): Entry {
  const known = partsOf(previous)
  const bodyAt = (ref: unknown): Doc | undefined => {
    if (typeof ref !== 'number') return undefined
    return ref < 0 ? known.bodies[~ref] : freezeJson(bodies[ref])
  }
  const item = (each: Item): object => ({ ...each, body: bodyAt(each.body) })
  const leaf = (each: Item): object => ({
    ...item(each),
    ids: decodePath(each.ids as Path, each.start as number, known.leaves),
  })
  const draft = (each: Item): object => ({
    ...leaf(each),
    base: bodyAt(each.base),
    steps: decodeList(each.steps as List, known.steps, item),
  })
  const { question, ...rest } = delta
  const base = bodyAt(question?.base)
  return {
    ...rest,
    seq,
    accepted: decodeList(delta.accepted, previous?.accepted, leaf),
    unsent: decodeList(delta.unsent, previous?.unsent, draft),
    past: decodeList(delta.past, previous?.past, item),
    ...(question && { question: (base ? { ...question, base } : question) as Entry['question'] }),
  }
}

function decodeList<T>(
  list: List,
  previous: readonly T[] = NONE,
  decode: (item: Item) => object,
): readonly T[] {
  if (list.length === 0) return NONE
  return list.flatMap((each) =>
    Array.isArray(each) ? previous.slice(each[0], each[0] + each[1]) : [decode(each) as T],
  )
}

function decodePath(
  [ids, leaf = -1, count = 0]: Path,
  start: number,
  known: readonly Ancestry[],
): readonly string[] {
  const other = known[leaf]
  if (!other) return ids
  const from = other.start - start + ids.length
  if (ids.length === 0 && count === other.ids.length) return other.ids
  return ids.concat(other.ids.slice(from, from + count))
}
