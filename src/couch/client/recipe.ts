import { isThenable, quiet } from '../../model/deferred.js'
import { checkIsObject } from '../../model/document.js'
import { ValidationError } from '../../model/errors.js'
import { equalJson, isObject, toJson } from '../../model/json.js'
import { HttpError } from '../http-error.js'
import { type Abortable, pause } from './link.js'

/** `T` with nothing read-only. */
export type Writable<T> = { -readonly [K in keyof T]: Writable<T[K]> }

/** Changes a copy of the document, or returns a replacement. It may run more than once. */
export type Change<T> = (draft: Writable<T>) => unknown

/** The options of a write that starts over when another came first. */
export interface RetryOptions extends Abortable {
  /** How often to start over before the conflict is thrown: 25 unless set. */
  readonly retries?: number | undefined
}

/** Deeper than any real document, and shallow enough to catch a cycle. */
const DEPTH = 500

/** A frozen copy. What JSON would change by surprise, such as a `Date`, is refused. */
export function plain<T>(doc: T): T {
  checkIsObject(doc)
  return toJson(doc, DEPTH).json as T
}

function holds(whole: unknown, part: object): boolean {
  if (typeof whole !== 'object' || whole === null) return false
  return whole === part || Object.values(whole).some((inner) => holds(inner, part))
}

/** Gives `doc` itself when the recipe changes nothing. */
export function applyRecipe<T extends object>(doc: T, recipe: Change<T>): T {
  const draft = structuredClone(doc)
  const returned = recipe(draft as Writable<T>)
  if (isThenable(returned)) {
    quiet(Promise.resolve(returned))
    const message = 'A recipe must not be async. Await what it needs first, then call update.'
    throw new ValidationError('invalid_option', message)
  }
  const changed = plain(draft)
  // An arrow such as `(doc) => (doc.tags = {})` returns an object without meaning to.
  const replaces =
    isObject(returned) &&
    !holds(draft, returned) &&
    (equalJson(changed, doc) || ('_id' in doc && returned._id === doc._id))
  const next = replaces ? plain(returned as T) : changed
  return equalJson(next, doc) ? doc : next
}

/** The waits are random, so that rivals stop meeting. */
export async function retryConflicts<T>(
  { retries = 25, signal }: RetryOptions,
  attempt: () => Promise<T>,
): Promise<T> {
  for (let failures = 0; ; failures++) {
    try {
      return await attempt()
    } catch (thrown) {
      if (!(thrown instanceof HttpError && thrown.status === 409 && failures < retries))
        throw thrown
    }
    await pause(Math.random() * Math.min(1000, 10 * 2 ** failures), signal)
  }
}
