import { hunksOf, type Hunk } from '../../conflicts/strategies/hunks.js'

const WORD = /[\p{L}\p{N}\p{M}]+|[^]/gu

/** The hunks between two lists of tokens, measured in UTF-16 units as a selection is. */
function measuredHunks(before: string[], after: string[], offset: number): Hunk[] {
  const starts = [offset]
  for (const token of before) starts.push((offset += token.length))
  return hunksOf(before, after).map(({ start, end, text }) => ({
    start: starts[start] as number,
    end: starts[end] as number,
    text,
  }))
}

/** Whole words are matched first, so that a new word is not taken for the old one beside it. */
function changesOf(before: string, after: string): Hunk[] {
  return measuredHunks(before.match(WORD) ?? [], after.match(WORD) ?? [], 0).flatMap((hunk) =>
    measuredHunks([...before.slice(hunk.start, hunk.end)], [...hunk.text], hunk.start),
  )
}

/** Text added exactly at the place ends up after it, unless the place `yields`. */
function moved(place: number, changes: readonly Hunk[], yields: boolean): number {
  let shift = 0
  for (const { start, end, text } of changes) {
    if (start > place || (start === place && (end > start || !yields))) break
    shift += text.length - (Math.min(end, place) - start)
  }
  return place + shift
}

/** Where a selection of `before` is in `after`. It does not grow by text added at its edges. */
export function movedSelection(
  before: string,
  after: string,
  [start, end]: readonly [number, number],
): [start: number, end: number] {
  const changes = changesOf(before, after)
  const newEnd = moved(end, changes, false)
  return [Math.min(moved(start, changes, start < end), newEnd), newEnd]
}

/** Repeats in `current` the typing that turned `base` into `typed`. No added text is dropped. */
export function retyped(base: string, typed: string, current: string): string {
  if (current === base) return typed
  const changes = [...changesOf(base, typed), ...changesOf(base, current)]
  let [result, next] = ['', 0]
  for (const { start, end, text } of changes.sort((a, b) => a.start - b.start)) {
    result += base.slice(next, start) + text
    next = Math.max(next, end)
  }
  return result + base.slice(next)
}
