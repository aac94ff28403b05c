import { ValidationError } from '../../model/errors.js'
import { isObject, ownValue, setOwn } from '../../model/json.js'
import { loadBabel } from './babel.js'
import type { Design } from './define.js'
import { kindAt, leavesOf } from './slots.js'
import { functionSource, moduleSource } from './source.js'
import { allOf } from './validators.js'

type Tree = Record<string, unknown>

/** Sets a value in a tree of objects. False if something else is there, or on the way. */
function placeAt(tree: Tree, [key = '', ...rest]: readonly string[], value: unknown): boolean {
  const present = ownValue(tree, key)
  if (rest.length === 0 && present === undefined) setOwn(tree, key, value)
  if (rest.length === 0) return present === undefined
  if (present !== undefined && !isObject(present)) return false
  const branch = { ...present }
  setOwn(tree, key, branch)
  return placeAt(branch, rest, value)
}

/** The document that a design describes, with each function as source text. */
export async function buildDesign(design: Design): Promise<Tree> {
  const { name, validate, shared = {}, modules = {}, fields = {} } = design
  const { views, filters, updates, shows, lists } = design
  const _id = `_design/${name.replace(/^_design\//, '')}`
  const babel = await loadBabel()
  const doc: Tree = { ...fields }
  const put = (path: readonly string[], value: unknown): void => {
    if (placeAt(doc, path, value)) return
    const message = `${_id} defines ${path.join('.')} twice. Rename or remove one.`
    throw new ValidationError('invalid_option', message, { path: path.join('.') })
  }
  put(['_id'], _id)
  const validate_doc_update = Array.isArray(validate) ? allOf(validate) : validate
  const functions = { views, filters, validate_doc_update, updates, shows, lists }
  for (const [path, value] of leavesOf(functions)) {
    if (value === undefined && (path.length === 1 || path[2] === 'reduce')) continue
    const [kind, label] = [kindAt(path), `${_id}: ${path.join('.')}`]
    if (!kind) {
      const message = `${label} is no place for a function. Put what views require under "modules".`
      throw new ValidationError('invalid_option', message, { path: path.join('.') })
    }
    const place = { babel, shared, path: label }
    put(path, typeof value === 'string' ? value : functionSource(value, kind, place))
  }
  for (const [path, value] of Object.entries(modules)) {
    const place = { babel, shared, path: `${_id}: modules.${path}` }
    put(path.split('/'), typeof value === 'string' ? value : moduleSource(value, place))
  }
  return doc
}

/**
 * A plain document with its functions as source text. With `verbatim`, a function keeps its own
 * text, unless it is a method, whose text no server can read.
 */
export async function buildPlain(
  value: unknown,
  verbatim: boolean,
  path: readonly string[] = [],
): Promise<unknown> {
  if (typeof value === 'function') {
    const [text, kind] = [String(value), kindAt(path)]
    const isExpression = /^(function\b|\(|[\w$]+\s*=>)/.test(text)
    if (!kind || (verbatim && isExpression)) return text
    return functionSource(value, kind, {
      babel: await loadBabel(),
      shared: {},
      path: path.join('.'),
    })
  }
  // Anything else, and anything too deep, is judged with the finished document.
  if (!isObject(value) || value.constructor?.name !== 'Object' || path.length > 100) return value
  const built: Tree = {}
  for (const [key, part] of Object.entries(value)) {
    setOwn(built, key, await buildPlain(part, verbatim, [...path, key]))
  }
  return built
}
