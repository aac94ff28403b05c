import type { types } from '@babel/core'
import { ValidationError, messageOf } from '../../model/errors.js'
import { isObject, toJson } from '../../model/json.js'
import type { Babel } from './babel.js'
import { clean, type Cleaned } from './clean.js'
import { recipeOf } from './recipe.js'
import type { FunctionKind } from './slots.js'

/** The language's own globals, and those that CouchDB gives every function. */
const GLOBALS = `undefined NaN Infinity arguments Array ArrayBuffer BigInt Boolean DataView Date
  Error EvalError Float32Array Float64Array Int8Array Int16Array Int32Array JSON Map Math Number
  Object Proxy RangeError ReferenceError Reflect RegExp Set String Symbol SyntaxError TypeError
  URIError Uint8Array Uint8ClampedArray Uint16Array Uint32Array WeakMap WeakSet Function decodeURI
  decodeURIComponent encodeURI encodeURIComponent escape isFinite isNaN parseFloat parseInt
  unescape isArray log require sum toJSON`

const MAX_DEPTH = 100

/** Where a value goes: its path for errors, and the names that it may use. */
export interface Place {
  readonly babel: Babel
  readonly path: string
  readonly shared: Readonly<Record<string, unknown>>
}

function refusal(path: string, problem: string, cause?: unknown): ValidationError {
  return new ValidationError('invalid_value', `${path} ${problem}`, { path, cause })
}

function adviceFor(name: string): string {
  if (/^_[_a-z]|_\d+$|^import_/.test(name)) {
    return 'If a compiler added that name, set its target to ES2022 or later. If it stands for an import, import that by name and list it under "shared"'
  }
  if (name in globalThis) return 'CouchDB does not have it. Do without it'
  return 'Declare it inside the function, or list it under "shared"'
}

/** Writes values as source text, and gathers the shared ones that they use. */
class Writer {
  readonly #place: Place
  readonly #globals: ReadonlySet<string>
  readonly #seen = new Set<string>()
  /** Each comes after those that it uses. */
  readonly declarations: string[] = []

  constructor(place: Place, globals: readonly string[]) {
    this.#place = place
    this.#globals = new Set([...GLOBALS.split(/\s+/), ...globals])
  }

  expression(value: unknown, path: string, depth = 0): string {
    if (depth > MAX_DEPTH) throw refusal(this.#place.path, 'uses a value that contains itself.')
    const inner = (part: unknown, step = ''): string =>
      this.expression(part, path + step, depth + 1)
    if (typeof value === 'function') {
      const recipe = recipeOf(value)
      if (!recipe) return this.#function(Function.prototype.toString.call(value), path)
      if ('source' in recipe) return `(${recipe.source.replace(/;\s*$/, '')})`
      return `(${inner(recipe.make)})(${recipe.values.map((part) => inner(part)).join()})`
    }
    if (value === undefined || typeof value === 'number' || value instanceof RegExp) {
      return String(value)
    }
    if (Array.isArray(value)) return `[${value.map((item, at) => inner(item, `[${at}]`)).join()}]`
    if (isObject(value) && [undefined, 'Object'].includes(value.constructor?.name)) {
      const fields = Object.entries(value).map(([key, part]) => {
        const name = key === '__proto__' ? '["__proto__"]' : JSON.stringify(key)
        return `${name}: ${inner(part, `.${key}`)}`
      })
      return `({${fields.join()}})`
    }
    try {
      return JSON.stringify(toJson(value, 1).json)
    } catch (cause) {
      const problem = 'cannot be stored. Use functions, regular expressions and JSON values.'
      throw refusal(path, problem, cause)
    }
  }

  #function(text: string, path: string): string {
    const { babel, shared } = this.#place
    if (/\{\s*\[native code\]\s*\}$/.test(text)) {
      throw refusal(path, 'is a bound or built-in function, which has no source. Write it out.')
    }
    let cleaned: Cleaned
    try {
      cleaned = clean(babel, text, new Set(Object.keys(shared)))
    } catch (cause) {
      const [reason] = messageOf(cause).replace('unknown: ', '').split('\n')
      throw refusal(path, `cannot stand by itself: ${reason}. Rewrite that part.`, cause)
    }
    if (cleaned.isAsync) throw refusal(path, 'uses "async", and CouchDB does not wait. Remove it.')
    for (const name of cleaned.free) {
      if (Object.hasOwn(shared, name)) this.#share(name)
      else if (!this.#globals.has(name)) {
        throw refusal(path, `uses "${name}", which is outside the function. ${adviceFor(name)}.`)
      }
    }
    return cleaned.text
  }

  #share(name: string): void {
    if (this.#seen.has(name)) return
    this.#seen.add(name)
    const value = this.expression(this.#place.shared[name], `${this.#place.path}: shared.${name}`)
    this.declarations.push(`var ${name} = ${value};`)
  }
}

/** Whether the server can call the function itself, with the same result as through a wrapper. */
function standsAlone(node: types.Expression, { parameters }: FunctionKind): boolean {
  return node.type === 'FunctionExpression' && !node.id && node.params.length <= parameters.length
}

/**
 * The stored source of a function: one anonymous ES5 function expression, the only form that every
 * engine takes. What it shares is copied into it, so that no other change rebuilds a view's index.
 */
export function functionSource(value: unknown, kind: FunctionKind, place: Place): string {
  const { babel, path } = place
  if (typeof value !== 'function') throw refusal(path, 'must be a function, or its source text.')
  if (value.constructor.name === 'GeneratorFunction') {
    throw refusal(path, 'is a generator, which CouchDB would never run. Remove the "*".')
  }
  const writer = new Writer(place, kind.globals)
  const expression = writer.expression(value, path)
  const statements = babel.lower(`${writer.declarations.join('\n')}\n(${expression})`)
  const last = statements.findLast((statement) => statement.type === 'ExpressionStatement')
  const others = statements.filter((statement) => statement !== last)
  const main = (last as types.ExpressionStatement).expression
  const t = babel.types
  const print = (node: types.Expression): string =>
    babel.print([t.expressionStatement(node)]).replace(/^\(|\);$/g, '')

  if (main.type === 'FunctionExpression' && others.length === 0) {
    // The function's text may call it by name, or count its arguments.
    const names = new Set<string>()
    t.traverseFast(main.body, (node) => void (node.type === 'Identifier' && names.add(node.name)))
    const params = main.params.filter(
      (param, at) => at !== kind.parameters.length || !t.isIdentifier(param, { name: kind.extra }),
    )
    const bare = { ...main, id: main.id && names.has(main.id.name) ? main.id : null, params }
    if (!names.has('arguments') && standsAlone(bare, kind)) return print(bare)
  }

  // Named parameters would hide, or be overwritten by, shared values of the same names.
  const given = kind.parameters.map((_name, at) => `arguments[${at}]`)
  const [call] = babel.lower(`main.call(${['this', ...given, kind.extra ?? []].flat().join()})`)
  const { arguments: args } = (call as types.ExpressionStatement).expression as types.CallExpression
  const result = t.callExpression(t.memberExpression(main, t.identifier('call')), args)
  const body = t.blockStatement([...others, t.returnStatement(result)])
  return print(t.functionExpression(null, [], body))
}

/** A CommonJS module, in ES5, that exports the value. */
export function moduleSource(value: unknown, place: Place): string {
  const writer = new Writer(place, ['emit'])
  const expression = writer.expression(value, place.path)
  const source = `${writer.declarations.join('\n')}\nmodule.exports = ${expression}`
  return place.babel.print(place.babel.lower(source))
}
