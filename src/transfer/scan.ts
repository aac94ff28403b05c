import { JsonError } from './file-error.js'

/** A JSON value of a file, and where it and the items of its lists start. */
export interface Located {
  readonly value: unknown
  readonly line: number
  /** The line of each item: under `''` of the value itself, else of the list with that key. */
  readonly lists: ReadonlyMap<string, readonly number[]>
  /** The first whole number in it that JavaScript would round. */
  readonly rounded: { readonly digits: string; readonly line: number } | undefined
}

const LITERAL = /true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y
const PLAIN_TEXT = /[ !#-[\]-\uffff]*/y
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y
const MAX_DEPTH = 1000

/** A number that JavaScript wrote itself, or that it holds exactly, loses nothing. */
function isRounded(literal: string): boolean {
  if (!/^-?\d{16,}$/.test(literal)) return false
  const read = Number(literal)
  return String(read) !== literal && !(Number.isFinite(read) && BigInt(read) === BigInt(literal))
}

/** Checks the syntax and counts lines, since `JSON.parse` tells no position in some browsers. */
class Scanner {
  readonly #text: string
  #at = 0
  #line: number
  #lists = new Map<string, number[]>()
  #rounded: Located['rounded']

  constructor(text: string, line: number) {
    this.#text = text
    this.#line = line
  }

  *values(): Generator<Located> {
    while (this.#peek() !== undefined) {
      const [start, line] = [this.#at, this.#line]
      this.#lists = new Map()
      this.#rounded = undefined
      this.#value(0, '')
      const value: unknown = JSON.parse(this.#text.slice(start, this.#at))
      yield { value, line, lists: this.#lists, rounded: this.#rounded }
    }
  }

  #peek(): string | undefined {
    for (; ; this.#at++) {
      const next = this.#text[this.#at]
      if (next === '\n') this.#line++
      else if (next !== ' ' && next !== '\t') return next
    }
  }

  #take(mark: string): boolean {
    const found = this.#peek() === mark
    if (found) this.#at++
    return found
  }

  #match(pattern: RegExp): boolean {
    pattern.lastIndex = this.#at
    const found = pattern.test(this.#text)
    if (found) this.#at = pattern.lastIndex
    return found
  }

  #fail(expected: string): never {
    const [rest] = this.#text.slice(this.#at, this.#at + 20).split('\n')
    throw new JsonError(this.#line, expected, rest ? `\`${rest}\`` : 'the end of the line')
  }

  #value(depth: number, listName?: string): void {
    if (depth > MAX_DEPTH) this.#fail(`at most ${MAX_DEPTH} levels`)
    if (this.#take('{')) this.#object(depth)
    else if (this.#take('[')) this.#array(depth, listName)
    else if (this.#take('"')) this.#string()
    else this.#literal()
  }

  #literal(): void {
    const start = this.#at
    if (!this.#match(LITERAL)) this.#fail('a value')
    const digits = this.#text.slice(start, this.#at)
    if (isRounded(digits)) this.#rounded ??= { digits, line: this.#line }
  }

  #string(): void {
    do this.#match(PLAIN_TEXT)
    while (this.#match(ESCAPE))
    if (this.#text[this.#at] !== '"') this.#fail('a closing quote')
    this.#at++
  }

  #array(depth: number, listName: string | undefined): void {
    const lines: number[] = []
    if (listName !== undefined) this.#lists.set(listName, lines)
    if (this.#take(']')) return
    do {
      this.#peek()
      lines.push(this.#line)
      this.#value(depth + 1)
    } while (this.#take(','))
    if (!this.#take(']')) this.#fail('a comma or ]')
  }

  #object(depth: number): void {
    if (this.#take('}')) return
    do {
      if (!this.#take('"')) this.#fail('a field name in double quotes')
      const start = this.#at
      this.#string()
      const name = depth === 0 ? this.#text.slice(start, this.#at - 1) : undefined
      if (!this.#take(':')) this.#fail('a colon')
      this.#value(depth + 1, name)
    } while (this.#take(','))
    if (!this.#take('}')) this.#fail('a comma or }')
  }
}

function isWhole(line: string | undefined): boolean {
  try {
    return typeof JSON.parse(line ?? '') === 'object'
  } catch {
    return false
  }
}

/** In JSON Lines a value ends with its line, so one that is cut short is blamed, and not the next. */
function isJsonLines(lines: readonly string[]): boolean {
  const [first = '', second, third = '{'] = lines.filter((line) => /\S/.test(line))
  if (isWhole(first)) return true
  return /^\s*[[{]./.test(first) && isWhole(second) && /^\s*[[{]/.test(third)
}

/** The JSON values of a text: one, or several in a row. */
export function scan(text: string): Located[] {
  const lines = text.split('\n')
  if (!isJsonLines(lines)) return [...new Scanner(text.trimEnd(), 1).values()]
  return lines.flatMap((line, at) => [...new Scanner(line, at + 1).values()])
}
