import type { Doc } from '../model/document.js'
import { compareKeys } from '../query/collation.js'
import { type FieldPath, isPresent, readField } from '../query/field-path.js'
import type { Equality } from '../query/selector.js'
import type { Shown } from './ports.js'

/** Grouping costs a few scans, so it waits until this many queries have asked for a field. */
const SCANS_FIRST = 3

/** The documents by their value in one field. */
interface Groups {
  readonly byValue: Map<unknown, Doc[]>
  /** The values that can equal another without being identical to it. */
  readonly loose: unknown[]
}

function isLoose(value: unknown): boolean {
  return typeof value === 'string' ? /[^ -~]/.test(value) : typeof value === 'object' && !!value
}

/** Lets many queries that start together share one pass. It holds until a document changes. */
export class Candidates {
  readonly #docs: ReadonlyMap<string, Shown>
  /** By field: its groups, or how often it has been asked for. */
  readonly #fields = new Map<string, Groups | number>()

  constructor(docs: ReadonlyMap<string, Shown>) {
    this.#docs = docs
  }

  /** The documents that meet the rarest of the equalities, or `undefined` for all. */
  meeting(equalities: readonly Equality[]): readonly Doc[] | undefined {
    let fewest: readonly Doc[] | undefined
    for (const [path, value] of equalities) {
      const groups = this.#groupsOf(path)
      if (!groups) continue
      const others = isLoose(value) ? [...groups.byValue.keys()] : [value, ...groups.loose]
      const lists = others
        .filter((other) => compareKeys(other, value) === 0)
        .map((other) => groups.byValue.get(other) ?? [])
      const docs = lists.length === 1 ? (lists[0] as Doc[]) : lists.flat()
      if (!fewest || docs.length < fewest.length) fewest = docs
    }
    return fewest
  }

  #groupsOf(path: FieldPath): Groups | undefined {
    const name = JSON.stringify(path)
    const held = this.#fields.get(name) ?? 0
    if (typeof held !== 'number') return held
    this.#fields.set(name, held + 1)
    if (held < SCANS_FIRST) return undefined
    const groups: Groups = { byValue: new Map(), loose: [] }
    for (const { doc } of this.#docs.values()) {
      const value = readField(doc, path)
      if (!isPresent(value) || groups.byValue.get(value)?.push(doc)) continue
      groups.byValue.set(value, [doc])
      if (isLoose(value)) groups.loose.push(value)
    }
    this.#fields.set(name, groups)
    return groups
  }
}
