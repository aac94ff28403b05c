import { isThenable, quiet } from '../model/deferred.js'
import type { AnyDoc, Doc } from '../model/document.js'
import { ValidationError } from '../model/errors.js'
import { equalJson, formatPath, isObject, ownValue, setOwn } from '../model/json.js'
import { readField } from '../query/field-path.js'
import { isKeptUp, type Shape } from './definition.js'
import type { StandardIssue, StandardResult } from './standard-schema.js'

/** One way in which a document breaks its schema. */
export interface SchemaIssue {
  /** As it would be typed, such as `tags[2].name`; `(root)` for the whole document. */
  readonly path: string
  readonly message: string
}

/** A document does not fit its collection's schema. `path` is that of the first issue. */
export class SchemaError extends ValidationError {
  override readonly name: string = 'SchemaError'
  readonly issues: readonly SchemaIssue[]

  constructor(doc: Doc, issues: readonly SchemaIssue[]) {
    const listed = issues.slice(0, MAX_LISTED).map(({ path, message }) => `${path}: ${message}`)
    if (issues.length > MAX_LISTED) listed.push(`and ${issues.length - MAX_LISTED} more`)
    const message = `"${doc._id}" is not a valid ${String(doc.type)}. Correct ${listed.join('; ')}`
    super('invalid_document', message, { path: issues[0]?.path })
    this.issues = issues
  }
}

const MAX_LISTED = 50

function stepsOf({ path = [] }: StandardIssue): (string | number)[] {
  return Array.from(path, (step) => {
    const key = typeof step === 'object' ? step.key : step
    return typeof key === 'number' ? key : String(key)
  })
}

function unusable({ type }: Shape, problem: string): ValidationError {
  const path = `collections.${type}.schema`
  return new ValidationError('invalid_option', `The schema of "${type}" ${problem}.`, { path })
}

/**
 * A strict schema refuses the fields that Pouchline keeps up, and another may require them. So
 * the schema sees only those that it has missed before. A union names none, and may need `type`.
 */
function run(
  shape: Shape,
  doc: AnyDoc,
  shown: ReadonlySet<string> = shape.declared,
): StandardResult {
  const hidden = (key: string): boolean => isKeptUp(shape, key) && !shown.has(key)
  const value = Object.fromEntries(Object.entries(doc).filter(([key]) => !hidden(key)))
  const result = shape.schema?.['~standard'].validate(value) ?? { value }
  if (isThenable(result)) {
    quiet(Promise.resolve(result))
    throw unusable(shape, 'is async or threw, but an edit shows at once. Run such checks before it')
  }
  const named = result.issues?.map((issue) => String(stepsOf(issue)[0] ?? 'type')) ?? []
  const missed = named.filter((key) => hidden(key) && key in doc)
  if (missed.length === 0) return result
  const again = run(shape, doc, new Set([...shown, ...missed]))
  if (!again.issues) for (const key of missed) shape.declared.add(key)
  const wasNamed = result.issues?.some((issue) => missed.includes(stepsOf(issue)[0] as string))
  return again.issues && !wasNamed ? result : again
}

/** The schema's output, with whatever it stripped put back: a newer app may have written that. */
function withUnknown(output: unknown, input: unknown): unknown {
  if (output === input) return input
  if (Array.isArray(output) && Array.isArray(input)) {
    const items = output.map((item, at) => withUnknown(item, sourceOf(item, at, output, input)))
    return equalJson(items, input) ? input : items
  }
  if (!isObject(input) || Object.getPrototypeOf(output ?? 0) !== Object.prototype) return output
  const whole = { ...input }
  for (const [key, value] of Object.entries(output as object)) {
    setOwn(whole, key, withUnknown(value, ownValue(input, key)))
  }
  return equalJson(whole, input) ? input : whole
}

/** The input that an item of a list was made from. A schema may have sorted or filtered the list. */
function sourceOf(item: unknown, at: number, output: unknown[], input: unknown[]): unknown {
  if (!isObject(item)) return input[at]
  const holds = (whole: unknown): boolean =>
    isObject(whole) &&
    Object.entries(item).every(
      ([key, value]) => typeof value === 'object' || !(key in whole) || value === whole[key],
    )
  if (holds(input[at])) return input[at]
  return input.find(holds) ?? (output.length === input.length ? input[at] : undefined)
}

function outputOf(shape: Shape, doc: Doc, value: unknown): Doc {
  if (!isObject(value)) throw unusable(shape, 'must give an object')
  const own = Object.entries(value).filter(([key]) => !isKeptUp(shape, key))
  return withUnknown(Object.fromEntries(own), doc) as Doc
}

/**
 * Throws a {@link SchemaError} for the problems that a write adds. Those that `previous` had
 * already stay, or an old app could not edit what a newer one wrote.
 */
export function validate(shape: Shape, doc: Doc, previous: () => Doc | undefined): Doc {
  const result = run(shape, doc)
  if (!result.issues) return outputOf(shape, doc, result.value)
  const before = previous()
  const nameOf = (issue: StandardIssue): string => JSON.stringify([stepsOf(issue), issue.message])
  const known = new Set(before && run(shape, before).issues?.map(nameOf))
  const added = result.issues.filter((issue) => {
    const path = stepsOf(issue).map(String)
    const [was, is] = [readField(before, path), readField(doc, path)]
    return !known.has(nameOf(issue)) || !(equalJson(was, is) || (isObject(was) && isObject(is)))
  })
  if (added.length === 0 && before) return doc
  throw new SchemaError(
    doc,
    added.map((issue) => ({ path: formatPath(stepsOf(issue)), message: issue.message })),
  )
}

/** Each later edit, and the gateway, run the schema on its own output. It must leave that alone. */
export function checkStable(shape: Shape, output: Doc): void {
  const again = run(shape, output)
  if (!again.issues && equalJson(outputOf(shape, output, again.value), output)) return
  throw unusable(
    shape,
    'changes or refuses its own output. Use only transforms that can be repeated',
  )
}

/** The top-level fields of a valid document that its schema does not know. */
export function unknownFields(shape: Shape, doc: Doc): AnyDoc {
  const result = run(shape, doc)
  if (result.issues || !isObject(result.value)) return {}
  const known = result.value
  return Object.fromEntries(
    Object.entries(doc).filter(([key]) => !isKeptUp(shape, key) && !Object.hasOwn(known, key)),
  )
}
