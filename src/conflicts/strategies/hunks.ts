import { diffIndices } from 'node-diff3'

/** Replaces the tokens of the base from `start` up to `end`. */
export interface Hunk {
  readonly start: number
  readonly end: number
  readonly text: string
}

type Tokens = readonly string[]
type Anchor = readonly [inBase: number, inSide: number]

/** node-diff3's time grows with the product of the lengths, so it gets only pieces this small. */
const EXACT_AREA = 4096
/** Each level of splitting reads every token once, so this bounds the whole cost. */
const MAX_DEPTH = 8
/** Longer runs tell places apart in a text where every single token repeats. */
const ANCHOR_WIDTHS = [1, 4, 16]

/** The changes that turn `base` into `side`, in order, found in O(n log n). */
export function hunksOf(base: Tokens, side: Tokens): Hunk[] {
  const hunks: Hunk[] = []

  function compare(wholeA: Tokens, wholeB: Tokens, offset: number, depth: number): void {
    const [head, a, b] = trim(wholeA, wholeB)
    const start = offset + head
    if (a.length + b.length === 0) return
    if (a.length * b.length <= EXACT_AREA) {
      for (const { buffer1, buffer2Content } of diffIndices(a, b)) {
        const from = start + buffer1[0]
        hunks.push({ start: from, end: from + buffer1[1], text: buffer2Content.join('') })
      }
      return
    }
    const anchors = depth < MAX_DEPTH ? anchorsOf(a, b) : []
    if (anchors.length === 0) {
      hunks.push({ start, end: start + a.length, text: b.join('') })
      return
    }
    let [i, j] = [0, 0]
    for (const [nextI, nextJ] of [...anchors, [a.length, b.length] as const]) {
      compare(a.slice(i, nextI), b.slice(j, nextJ), start + i, depth + 1)
      i = nextI + 1
      j = nextJ + 1
    }
  }

  compare(base, side, 0, 0)
  return hunks
}

/** Cuts off the common start and end, and says how long the start was. */
function trim(a: Tokens, b: Tokens): [head: number, a: string[], b: string[]] {
  const most = Math.min(a.length, b.length)
  let [head, tail] = [0, 0]
  while (head < most && a[head] === b[head]) head++
  while (head + tail < most && a.at(-1 - tail) === b.at(-1 - tail)) tail++
  return [head, a.slice(head, a.length - tail), b.slice(head, b.length - tail)]
}

/** Places at which both have a run of tokens that each has only once, ascending in both. */
function anchorsOf(a: Tokens, b: Tokens): Anchor[] {
  for (const width of ANCHOR_WIDTHS) {
    const inSide = placesOf(b, width)
    const pairs: Anchor[] = []
    for (const [run, i] of placesOf(a, width)) {
      const j = inSide.get(run) ?? -1
      if (i >= 0 && j >= 0) pairs.push([i, j])
    }
    if (pairs.length > 0) return longestAscent(pairs)
  }
  return []
}

/** Where each run starts, or -1 for one that repeats. */
function placesOf(tokens: Tokens, width: number): Map<string, number> {
  const places = new Map<string, number>()
  for (let index = 0; index + width <= tokens.length; index++) {
    // With its length in front, two runs that read the same also start with the same token.
    const run = `${tokens[index]?.length}:${tokens.slice(index, index + width).join('')}`
    places.set(run, places.has(run) ? -1 : index)
  }
  return places
}

interface Link {
  readonly anchor: Anchor
  readonly previous: Link | undefined
}

function longestAscent(pairs: readonly Anchor[]): Anchor[] {
  const ends: Link[] = []
  for (const anchor of pairs) {
    let [low, high] = [0, ends.length]
    while (low < high) {
      const middle = (low + high) >> 1
      if ((ends[middle] as Link).anchor[1] < anchor[1]) low = middle + 1
      else high = middle
    }
    ends[low] = { anchor, previous: ends[low - 1] }
  }
  const ascent: Anchor[] = []
  for (let link = ends.at(-1); link; link = link.previous) ascent.push(link.anchor)
  return ascent.reverse()
}
