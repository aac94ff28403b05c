import type { FieldRule } from './field-rule.js'
import { hunksOf, type Hunk } from './hunks.js'

const LINE = /[^\n]*\n|[^\n]+/g
/** Chinese and Japanese have no spaces, so each of their characters is a word. */
const WORD =
  /\r?\n|[^\S\r\n]+|(?:(?![\p{sc=Han}\p{sc=Hira}\p{sc=Kana}])[\p{L}\p{N}\p{M}])+|[^\s\p{L}\p{N}]+|./gsu

/** A stretch of the base, with the hunks of each side that fall in it. */
interface Region {
  readonly start: number
  end: number
  readonly mine: Hunk[]
  readonly theirs: Hunk[]
}

/**
 * Merges a string by lines, then by words. Text that both sides added at one place is all kept.
 * Where both changed the same words, the later arrival wins those words.
 */
export function text(): FieldRule {
  return ({ base, mine, theirs, hasBase }) => {
    const start = base ?? ''
    if (!hasBase || typeof start !== 'string') return mine
    if (typeof mine !== 'string' || typeof theirs !== 'string' || mine === theirs) return mine
    return mergeLines(start, mine, theirs)
  }
}

function split(whole: string, token: RegExp): string[] {
  return whole.match(token) ?? []
}

function mergeLines(base: string, mine: string, theirs: string): string {
  const lines = split(base, LINE)
  const changes = (side: string): Hunk[] => hunksOf(lines, split(side, LINE))
  // Lines that touch may hold the same new text in different hunks, which only words reveal.
  const regions = regionsOf(changes(mine), changes(theirs), 1)
  const separator = base.endsWith('\n') ? '\n' : ' '
  return mergeRegions(lines, regions, (ours, others, at) => {
    if (onlyAddsWhatIsIn(ours, at.theirs, at)) return ours
    if (onlyAddsWhatIsIn(others, at.mine, at)) return others
    return mergeWords(lines.slice(at.start, at.end).join(''), ours, others, separator)
  })
}

/** True when the hunks add nothing but lines that `other` has at the same edge of the region. */
function onlyAddsWhatIsIn(other: string, hunks: readonly Hunk[], region: Region): boolean {
  return hunks.every(({ start, end, text }) => {
    if (start !== end) return false
    if (start === region.end && `\n${other}`.endsWith(`\n${text}`)) return true
    return start === region.start && text.endsWith('\n') && other.startsWith(text)
  })
}

function mergeWords(base: string, mine: string, theirs: string, separator: string): string {
  const words = split(base, WORD)
  const changes = (side: string): Hunk[] => phrases(words, hunksOf(words, split(side, WORD)))
  return mergeRegions(words, regionsOf(changes(mine), changes(theirs), 0), (ours, others, at) => {
    if (at.start === at.end) return joinAdditions(others, ours, separator)
    return [...at.mine, ...at.theirs].every((hunk) => hunk.text === '') ? '' : ours
  })
}

/** Joins hunks that only a space parts, so that two rewrites of a phrase never interleave. */
function phrases(words: readonly string[], hunks: readonly Hunk[]): Hunk[] {
  const joined: Hunk[] = []
  for (const hunk of hunks) {
    const last = joined.at(-1)
    if (last && hunk.start === last.end + 1 && words[last.end] === ' ') {
      joined[joined.length - 1] = { ...last, end: hunk.end, text: `${last.text} ${hunk.text}` }
    } else joined.push(hunk)
  }
  return joined
}

function joinAdditions(first: string, second: string, separator: string): string {
  const [a, b] = [split(first, WORD), split(second, WORD)]
  if (a.every((word, index) => word === b[index])) return second
  if (b.every((word, index) => word === a[index])) return first
  return /\S$/.test(first) && /^[\p{L}\p{N}]/u.test(second)
    ? first + separator + second
    : first + second
}

/** Groups hunks that overlap, that add at the same place, or that are less than `gap` apart. */
function regionsOf(mine: readonly Hunk[], theirs: readonly Hunk[], gap: number): Region[] {
  const hunks = [
    ...mine.map((hunk) => ({ hunk, side: 'mine' as const })),
    ...theirs.map((hunk) => ({ hunk, side: 'theirs' as const })),
  ].sort((a, b) => a.hunk.start - b.hunk.start || a.hunk.end - b.hunk.end)
  const regions: Region[] = []
  for (const { hunk, side } of hunks) {
    let region = regions.at(-1)
    if (!region || (hunk.start >= region.end + gap && hunk.end !== region.start)) {
      region = { start: hunk.start, end: hunk.end, mine: [], theirs: [] }
      regions.push(region)
    }
    region.end = Math.max(region.end, hunk.end)
    region[side].push(hunk)
  }
  return regions
}

function mergeRegions(
  base: readonly string[],
  regions: readonly Region[],
  settle: (mine: string, theirs: string, region: Region) => string,
): string {
  const merged = regions.map((region): Hunk => {
    const { start, end } = region
    const mine = apply(base, region.mine, start, end)
    const theirs = apply(base, region.theirs, start, end)
    if (region.mine.length === 0) return { start, end, text: theirs }
    const isClear = region.theirs.length === 0 || mine === theirs
    return { start, end, text: isClear ? mine : settle(mine, theirs, region) }
  })
  return apply(base, merged, 0, base.length)
}

function apply(base: readonly string[], hunks: readonly Hunk[], from: number, to: number): string {
  let result = ''
  let next = from
  for (const hunk of hunks) {
    result += base.slice(next, hunk.start).join('') + hunk.text
    next = hunk.end
  }
  return result + base.slice(next, to).join('')
}
