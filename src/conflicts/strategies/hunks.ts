import { diffIndices } from 'node-diff3'
import { longestRun, sharedEnds } from '../../stores/list-changes.js'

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
    const [head, tail] = sharedEnds(wholeA, wholeB)
    const a = wholeA.slice(head, wholeA.length - tail)
    const b = wholeB.slice(head, wholeB.length - tail)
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

/** Places at which both have a run of tokens that each has only once, ascending in both. */
function anchorsOf(a: Tokens, b: Tokens): Anchor[] {
  for (const width of ANCHOR_WIDTHS) {
    const inSide = placesOf(b, width)
    const pairs: Anchor[] = []
    for (const [run, i] of placesOf(a, width)) {
      const j = inSide.get(run) ?? -1
      if (i >= 0 && j >= 0) pairs.push([i, j])
    }
    const rising = longestRun(pairs.map(([, j]) => j))
    if (rising.size > 0) return pairs.filter(([, j]) => rising.has(j))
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
