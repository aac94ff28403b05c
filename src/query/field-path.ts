import { invalidQuery } from './input.js'

/** The steps from a document to one of its fields. */
export type FieldPath = readonly string[]

/** What {@link readField} gives when a path leads through a value that cannot hold it. */
const BAD_PATH = Symbol()

/** Splits `a.b` at its dots. A backslash makes a dot, or a leading `$`, part of the name. */
export function parseField(name: string): FieldPath {
  const steps = name.split(/(?<!\\)\./)
  if (steps.includes('')) {
    throw invalidQuery(`The field name "${name}" has an empty part. Write a literal dot as "\\.".`)
  }
  return steps.map((step) => step.replace(/\\([.$])/g, '$1'))
}

/** The value at a path, `undefined` when an object lacks it, or {@link BAD_PATH}. */
export function readField(root: unknown, path: FieldPath): unknown {
  let value = root
  for (const step of path) {
    if (typeof value !== 'object' || value === null) return BAD_PATH
    if (Array.isArray(value)) {
      if (!/^\d+$/.test(step) || Number(step) >= value.length) return BAD_PATH
      value = value[Number(step)]
    } else if (Object.hasOwn(value, step)) value = (value as Record<string, unknown>)[step]
    else return undefined
  }
  return value
}

/** True when {@link readField} found a value. */
export function isPresent(value: unknown): boolean {
  return value !== undefined && value !== BAD_PATH
}

/** The id is the one field that compares by its bytes. */
export function isIdField(path: FieldPath): boolean {
  return path.length === 1 && path[0] === '_id'
}
