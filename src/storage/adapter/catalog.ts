import { bisect, compareIds } from '../../query/collation.js'
import { leavesOf, type Entry } from '../entry.js'
import type { Commit, Replica } from '../replica.js'

/** With more new ids than this, sorting again is quicker than inserting each. */
const MAX_INSERTS = 100

const catalogs = new WeakMap<Replica, Catalog>()

/** The catalog of a replica. It is made on first use, so an app that never asks pays nothing. */
export function catalogOf(replica: Replica): Catalog {
  const catalog = catalogs.get(replica) ?? new Catalog(replica)
  catalogs.set(replica, catalog)
  return catalog
}

/** The orders and counts that PouchDB asks for, kept current from the replica's feed. */
export class Catalog {
  docCount = 0
  updateSeq = 0
  readonly #replica: Replica
  /** Ascending. A place whose entry has moved on is skipped, and dropped in time. */
  #bySeq: { seq: number; id: string }[] = []
  #liveIds: string[] | undefined

  constructor(replica: Replica) {
    this.#replica = replica
    const all = [...replica.entries.values()]
    this.#take(all.map((after) => ({ id: after.id, before: undefined, after })))
    replica.subscribe(({ entries }) => this.#take(entries))
  }

  /** The ids of the documents that are not deleted, in order. */
  get liveIds(): readonly string[] {
    return (this.#liveIds ??= [...this.#replica.entries.values()]
      .filter(isLive)
      .map((entry) => entry.id)
      .sort(compareIds))
  }

  /** The entry with the lowest sequence above `seq`, or with the highest below it. */
  next(seq: number, descending: boolean): Entry | undefined {
    const places = this.#bySeq
    const step = descending ? -1 : 1
    let index = bisect(places, (place) => (descending ? place.seq < seq : place.seq <= seq))
    if (descending) index--
    for (let place = places[index]; place; place = places[(index += step)]) {
      const entry = this.#replica.entries.get(place.id)
      if (entry?.seq === place.seq && leavesOf(entry).length > 0) return entry
    }
    return undefined
  }

  #take(changes: Commit['entries']): void {
    if (changes.length > MAX_INSERTS) this.#liveIds = undefined
    const moved: { seq: number; id: string }[] = []
    for (const { id, before, after } of changes) {
      if (after && after.seq !== before?.seq) moved.push({ seq: after.seq, id })
      const gained = Number(isLive(after)) - Number(isLive(before))
      this.docCount += gained
      if (gained === 0 || !this.#liveIds) continue
      const index = bisect(this.#liveIds, (other) => compareIds(other, id) < 0)
      if (gained > 0) this.#liveIds.splice(index, 0, id)
      else this.#liveIds.splice(index, 1)
    }
    for (const place of moved.sort((a, b) => a.seq - b.seq)) this.#bySeq.push(place)
    this.updateSeq = moved.at(-1)?.seq ?? this.updateSeq
    const { entries } = this.#replica
    if (this.#bySeq.length <= 2 * entries.size) return
    this.#bySeq = this.#bySeq.filter(({ id, seq }) => entries.get(id)?.seq === seq)
  }
}

function isLive(entry: Entry | undefined): boolean {
  return entry !== undefined && leavesOf(entry)[0]?.deleted === false
}
