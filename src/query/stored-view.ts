import type { Doc } from '../model/document.js'
import { messageOf, PouchlineError } from '../model/errors.js'
import { isObject, ownValue } from '../model/json.js'
import { isPresent, readField } from './field-path.js'
import { invalidQuery } from './input.js'
import type { Emit, ViewSource } from './view.js'

/** Everything in a design document that decides the rows of one of its views. */
export interface StoredView {
  readonly map: string
  readonly reduce: unknown
  /** The modules under `views/lib`, which a map may `require`. */
  readonly lib: unknown
}

/** Splits `'design/view'` into the design document's id and the view's name. */
export function parseViewName(name: string): { designId: string; view: string } {
  const [, design, view] = /^(?:_design\/)?([^/]+)\/(.+)$/s.exec(name) ?? []
  if (!design || !view) throw invalidQuery(`Name a stored view as 'design/view', not "${name}".`)
  return { designId: `_design/${design}`, view }
}

/** Throws `not_found` when there is no such view. */
export function storedViewOf(design: Doc | undefined, name: string): StoredView {
  const { designId, view } = parseViewName(name)
  const stored = readField(design, ['views', view])
  if (!isObject(stored) || typeof stored.map !== 'string') {
    const message = `There is no JavaScript view "${view}" in ${designId}. Save it, or wait for it to sync.`
    throw new PouchlineError('not_found', message)
  }
  const lib = ownValue(design?.views as object, 'lib')
  return { map: stored.map, reduce: stored.reduce, lib }
}

function evaluate(body: string, scope: Record<string, unknown>): unknown {
  const run = new Function(...Object.keys(scope), body) as (...values: unknown[]) => unknown
  return run(...Object.values(scope))
}

/** CommonJS's `require`, over `views/lib`. `folder` is where the requiring module lives. */
function requireFrom(
  folder: readonly string[],
  lib: unknown,
  loaded: Map<string, { exports: unknown }>,
): (name: string) => unknown {
  return (name) => {
    const path = name.startsWith('.') ? [...folder] : []
    for (const step of name.split('/')) {
      if (step === '..') path.pop()
      else if (step !== '.') path.push(step)
    }
    let module = loaded.get(path.join('/'))
    if (!module) {
      const source = readField({ views: { lib } }, path)
      if (!isPresent(source)) throw invalidQuery(`There is no module "${name}" under views/lib.`)
      loaded.set(path.join('/'), (module = { exports: {} }))
      const require = requireFrom(path.slice(0, -1), lib, loaded)
      evaluate(String(source), { module, exports: module.exports, require })
    }
    return module.exports
  }
}

/** As in CouchDB, statements may come before the function, and a semicolon or a comment after it. */
function readingsOf(source: string): string[] {
  const starts = [...source.matchAll(/\bfunction\s*[\w$]*\s*\(/g)].reverse()
  return [
    `return (${source.replace(/[;\s]+$/, '')}\n)`,
    ...starts.map(({ index }) => `${source.slice(0, index)}\n;return ${source.slice(index)}`),
  ]
}

/** Evaluates a stored view in this realm, with no sandbox. A server must use its own. */
export function compileStoredView({ map, reduce, lib }: StoredView): ViewSource {
  let emitRow: Emit
  const scope = {
    emit: (key: unknown, value: unknown): void => emitRow(key, value),
    sum: (values: number[]): number => values.reduce((total, value) => total + value, 0),
    log: (): void => undefined,
    isArray: Array.isArray,
    toJSON: JSON.stringify,
    require: requireFrom([], lib, new Map()),
  }
  const compile = (source: string): unknown => {
    let problem: unknown
    for (const body of readingsOf(source)) {
      try {
        const value = evaluate(body, scope)
        if (typeof value === 'function') return value
      } catch (thrown) {
        problem ??= thrown
      }
    }
    throw invalidQuery(
      `A stored view could not be compiled: ${messageOf(problem ?? 'It is not a function')}. Fix its source, or pass the view as functions, which needs no eval.`,
    )
  }
  const mapDoc = compile(map) as (doc: Doc, emit: Emit) => unknown
  const text = typeof reduce === 'string' ? reduce.trim() : undefined
  return {
    map: (doc: Doc, emit: Emit): unknown => mapDoc(doc, (emitRow = emit)),
    reduce: !text || text.startsWith('_') ? text || undefined : compile(text),
  }
}
