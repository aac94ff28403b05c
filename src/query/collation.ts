/** Printable ASCII in the collator's order. A capital ties with its small letter until the end. */
const ASCII_ORDER = ' _-,;:!?.\'"()[]{}@*/\\&#%`^+<=>|~$0123456789abcdefghijklmnopqrstuvwxyz'

const WEIGHTS = Uint8Array.from(
  { length: 128 },
  (_, code) => ASCII_ORDER.indexOf(String.fromCharCode(code).toLowerCase()) + 1,
)

let collator: Intl.Collator | undefined

/** Zero for a character that only the collator can place. */
function weightAt(text: string, index: number): number {
  const code = text.charCodeAt(index)
  return code < 128 ? (WEIGHTS[code] as number) : 0
}

/** False when a following mark could combine with the character at `index`. */
function standsAlone(text: string, index: number): boolean {
  return index + 1 >= text.length || text.charCodeAt(index + 1) < 128
}

/**
 * Each printable ASCII character is one collation element, so between such texts the first
 * different weight decides, then the length, then the first difference of case.
 */
function compareText(a: string, b: string): number {
  const shared = Math.min(a.length, b.length)
  let byCase = 0
  let index = 0
  for (; index < shared; index++) {
    const left = weightAt(a, index)
    const right = weightAt(b, index)
    if (left === 0 || right === 0) break
    if (left !== right) {
      if (standsAlone(a, index) && standsAlone(b, index)) return left - right
      break
    }
    byCase ||= b.charCodeAt(index) - a.charCodeAt(index)
  }
  if (index === shared) {
    if (a.length === b.length) return byCase
    if (weightAt(a.length > shared ? a : b, shared) !== 0) return a.length - b.length
  }
  return (collator ??= new Intl.Collator('en')).compare(a, b)
}

function rankOf(value: unknown): number {
  if (typeof value === 'string') return 4
  if (typeof value === 'number') return 3
  if (typeof value === 'boolean') return value ? 2 : 1
  if (value === null || value === undefined) return 0
  return Array.isArray(value) ? 5 : 6
}

function compareArrays(a: readonly unknown[], b: readonly unknown[]): number {
  const shared = Math.min(a.length, b.length)
  for (let index = 0; index < shared; index++) {
    const order = compareKeys(a[index], b[index])
    if (order !== 0) return order
  }
  return a.length - b.length
}

/**
 * CouchDB's order of JSON values: null, false, true, numbers, strings, arrays, objects.
 * Different strings can be equal, such as the composed and decomposed forms of an accent.
 */
export function compareKeys(a: unknown, b: unknown): number {
  if (a === b) return 0
  if (typeof a === 'number' && typeof b === 'number') return a < b ? -1 : 1
  if (typeof a === 'string' && typeof b === 'string') return compareText(a, b)
  const rank = rankOf(a)
  const order = rank - rankOf(b)
  if (order !== 0 || rank < 5) return order
  if (rank === 5) return compareArrays(a as unknown[], b as unknown[])
  return compareArrays(Object.entries(a as object), Object.entries(b as object))
}

/** The order of document ids: by UTF-8 bytes, which is the order of code points. */
export function compareIds(a: string, b: string): number {
  if (a === b) return 0
  const shared = Math.min(a.length, b.length)
  for (let index = 0; index < shared; index++) {
    const left = a.charCodeAt(index)
    const right = b.charCodeAt(index)
    if (left !== right) return liftSurrogate(left) - liftSurrogate(right)
  }
  return a.length - b.length
}

function liftSurrogate(unit: number): number {
  return unit >= 0xd800 && unit < 0xe000 ? unit + 0x10000 : unit
}

/** The first position whose item is not `before`, in a list where all those come first. */
export function bisect<T>(items: readonly T[], before: (item: T) => boolean): number {
  let low = 0
  let high = items.length
  while (low < high) {
    const middle = (low + high) >>> 1
    if (before(items[middle] as T)) low = middle + 1
    else high = middle
  }
  return low
}
