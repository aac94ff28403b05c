import { Observable } from 'rxjs'
import { bisect } from '../query/collation.js'

/**
 * One step from a list to the next. Indexes count in the list as the steps before left it.
 * A `moved` item is taken out at `from`, then put in at `index`, and may have changed too.
 */
export type ListChange<I> = { readonly index: number; readonly item: I } & (
  | { readonly type: 'added' | 'updated' | 'deleted'; readonly from?: undefined }
  | { readonly type: 'moved'; readonly from: number }
)

/** How many items two lists share at their start, and then at their end. */
export function sharedEnds<I>(
  before: readonly I[],
  after: readonly I[],
): [head: number, tail: number] {
  const shared = Math.min(before.length, after.length)
  let head = 0
  let tail = 0
  while (head < shared && before[head] === after[head]) head++
  while (
    head + tail < shared &&
    before[before.length - 1 - tail] === after[after.length - 1 - tail]
  )
    tail++
  return [head, tail]
}

/** For each new item, the position of the old one that it continues, or -1. */
function pair<I>(old: readonly I[], next: readonly I[], nameOf: (item: I) => unknown): number[] {
  const sources = next.map(() => -1)
  const taken = new Set<number>()
  for (const keyOf of [(item: I): unknown => item, nameOf]) {
    const free = new Map<unknown, number[]>()
    for (let at = old.length - 1; at >= 0; at--) {
      if (taken.has(at)) continue
      const key = keyOf(old[at] as I)
      if (!free.get(key)?.push(at)) free.set(key, [at])
    }
    next.forEach((item, at) => {
      const source = sources[at] === -1 ? free.get(keyOf(item))?.pop() : undefined
      if (source !== undefined) taken.add((sources[at] = source))
    })
  }
  return sources
}

/** A longest rising run of distinct positions. Those items can stay while the others move. */
export function longestRun(sources: readonly number[]): Set<number> {
  const tails: number[] = []
  const previous = new Map<number, number | undefined>()
  for (const source of sources) {
    const length = bisect(tails, (tail) => tail < source)
    previous.set(source, tails[length - 1])
    tails[length] = source
  }
  const run = new Set<number>()
  for (let at = tails.at(-1); at !== undefined; at = previous.get(at)) run.add(at)
  return run
}

/** The steps that turn one list into another. Items with the same name are versions of one. */
export function diffLists<I>(
  before: readonly I[],
  after: readonly I[],
  nameOf: (item: I) => unknown,
): ListChange<I>[] {
  const [head, tail] = sharedEnds(before, after)
  const old = before.slice(head, before.length - tail)
  const next = after.slice(head, after.length - tail)
  const sources = pair(old, next, nameOf)
  const kept = new Set(sources)
  const changes: ListChange<I>[] = []
  // The list as the steps so far leave it, as old positions. The next item goes at `cursor`.
  const current: number[] = []
  old.forEach((item, at) => {
    if (kept.has(at)) current.push(at)
    else changes.push({ type: 'deleted', index: head + current.length, item })
  })
  const staying = stayingSources(old, next, sources)
  let cursor = 0
  next.forEach((item, at) => {
    const source = sources[at] as number
    if (staying.has(source)) {
      cursor = current.indexOf(source, cursor)
      if (item !== old[source]) changes.push({ type: 'updated', index: head + cursor, item })
    } else if (source === -1) {
      current.splice(cursor, 0, source)
      changes.push({ type: 'added', index: head + cursor, item })
    } else {
      const from = current.indexOf(source)
      current.splice(from, 1)
      if (from < cursor) cursor--
      current.splice(cursor, 0, source)
      if (from !== cursor)
        changes.push({ type: 'moved', index: head + cursor, from: head + from, item })
      else if (item !== old[source]) changes.push({ type: 'updated', index: head + cursor, item })
    }
    cursor++
  })
  return changes
}

/** Unchanged items stay in preference, so that the item reported as moved is the edited one. */
function stayingSources<I>(
  old: readonly I[],
  next: readonly I[],
  sources: readonly number[],
): Set<number> {
  const same = longestRun(sources.filter((source, at) => source >= 0 && old[source] === next[at]))
  const any = longestRun(sources.filter((source) => source >= 0))
  return any.size > same.size ? any : same
}

/** The changes of a list from the moment of subscription. They are worked out only then. */
export function changesOf<S, I>(
  store: Observable<S>,
  listOf: (state: S) => readonly I[],
  nameOf: (item: I) => unknown,
): Observable<ListChange<I>> {
  return new Observable((subscriber) => {
    let last: readonly I[] | undefined
    return store.subscribe({
      next(state) {
        const before = last
        last = listOf(state)
        if (!before || before === last) return
        for (const change of diffLists(before, last, nameOf)) subscriber.next(change)
      },
      complete: () => subscriber.complete(),
    })
  })
}
