import { Immer, isDraft, type Draft } from 'immer'
import { isThenable, quiet } from '../model/deferred.js'
import {
  checkId,
  checkIsObject,
  live,
  sameContent,
  toDocument,
  type AnyDoc,
  type Doc,
} from '../model/document.js'
import type { Recipe, Saved } from '../model/edit.js'
import { PouchlineError, RejectedError, ValidationError } from '../model/errors.js'
import { isObject } from '../model/json.js'
import { isRev } from '../model/revision-tree.js'
import type { Content } from './new-revision.js'
import type { EditPolicy } from './policy.js'
import type { Stage } from './stage.js'
import type { Operation } from './task.js'

/** Immer would freeze objects that the app still owns; the result is copied and frozen later. */
const immer = new Immer({ autoFreeze: false })

/** Copies the document now, since the app may change its object before the database has opened. */
export function put(value: unknown, policy: EditPolicy, makeId: () => string): Operation<Saved> {
  let doc: Doc
  try {
    checkIsObject(value)
    doc = toDocument(value._id === undefined ? { ...value, _id: makeId() } : value, policy.limits)
    if (doc._rev !== undefined && !isRev(doc._rev)) {
      const message = `${JSON.stringify(doc._rev)} is not a revision id. Leave _rev out, or pass one that was read.`
      throw new ValidationError('invalid_document', message, { path: '_rev' })
    }
  } catch (error) {
    return () => {
      throw error
    }
  }
  return (stage) => replace(stage, doc)
}

function replace(stage: Stage, doc: Doc): Saved {
  const { _id: id, _rev: from } = doc
  const current = stage.current(id)
  if (!current || from === undefined || from === current._rev) return stage.write(id, doc)
  const base = live(stage.desk.overlay.revision(id, from))
  // To a merge, a deleted document that is put back as it was would be no change at all.
  if (current._deleted && base && sameContent(stage.policy.upgrade(base), doc))
    return stage.write(id, doc)
  if (!stage.policy.replays(doc)) return stage.write(id, doc, from)
  const mine = doc._deleted ? null : (stage.policy.complete(doc, base) as Doc)
  const sides = { id, base, mine, theirs: live(current) ?? null }
  return writeIfChanged(stage, current, stage.policy.replay(sides))
}

/** The newest state of a document that must exist. */
export function existing(stage: Stage, id: string): Doc {
  checkId(id, stage.policy.limits)
  const doc = live(stage.current(id))
  if (doc) return doc
  throw new PouchlineError('not_found', `There is no document "${id}". Create it with db.put.`)
}

export function update(id: string, recipe: Recipe<Doc>): Operation<Saved> {
  return (stage) => {
    const current = existing(stage, id)
    const next: unknown = produce(current, recipe)
    checkIsObject(next)
    if (next._id !== undefined && next._id !== id) {
      const message = `A recipe cannot change the id of "${id}". Put a copy and remove the original.`
      throw new ValidationError('invalid_id', message, { path: '_id' })
    }
    if (next === current) return { id, rev: current._rev }
    // The recipe may itself have edited the document.
    if (stage.current(id) === current) return stage.write(id, next)
    return replace(stage, { ...next, _id: id, _rev: current._rev })
  }
}

export function remove(id: string): Operation<Saved> {
  return (stage) => {
    const current = stage.current(id)
    if (current?._deleted) return { id, rev: current._rev }
    existing(stage, id)
    return stage.write(id, null)
  }
}

/** Runs a recipe on a list: documents that it changes or adds are put, those it drops removed. */
export function updateAll(
  read: () => readonly Doc[],
  recipe: Recipe<Doc[]>,
  makeId: () => string,
): Operation<Saved[]> {
  return (stage) => {
    const ids = new Set(read().map((doc) => doc._id))
    const before = [...ids].flatMap((id) => live(stage.current(id)) ?? [])
    const dropped = new Map(before.map((doc) => [doc._id, doc]))
    const writes: [string, Content][] = []
    for (const doc of produce(before, recipe) as unknown[]) {
      checkIsObject(doc)
      const id = doc._id ?? makeId()
      checkId(id, stage.policy.limits)
      if (doc !== dropped.get(id)) writes.push([id, doc])
      dropped.delete(id)
    }
    for (const id of dropped.keys()) writes.push([id, null])
    return writeEach(stage, writes)
  }
}

/** Writes several documents. One that the rules refuse is kept as a rejection, and the rest go on. */
export function writeEach(stage: Stage, writes: readonly (readonly [string, Content])[]): Saved[] {
  return writes.flatMap(([id, content]) => {
    try {
      return stage.write(id, content)
    } catch (error) {
      if (error instanceof RejectedError) return []
      throw error
    }
  })
}

/** True when writing `content` would leave the document as it is. */
export function isUnchanged(current: Doc, content: Content): boolean {
  return content ? sameContent(current, content as Doc) : current._deleted === true
}

export function writeIfChanged(stage: Stage, current: Doc, content: Content): Saved {
  const { _id: id, _rev: rev } = current
  return isUnchanged(current, content) ? { id, rev } : stage.write(id, content)
}

/**
 * Immer throws when a recipe both changes its draft and returns a value, as
 * `(doc) => doc.likes++` does. Here a value replaces the state only when it is meant to.
 */
function produce<T extends AnyDoc | unknown[]>(state: T, recipe: Recipe<T>): T {
  if (typeof recipe !== 'function') {
    const message = 'A recipe must be a function, such as (doc) => { doc.done = true }.'
    throw new ValidationError('invalid_option', message)
  }
  const holder = immer.createDraft<{ state: unknown; returned?: unknown }>({ state })
  const value = recipe(holder.state as Draft<T>)
  if (isThenable(value)) {
    quiet(Promise.resolve(value))
    const message = 'A recipe must not be async. Await what it needs first, then call update.'
    throw new ValidationError('invalid_option', message)
  }
  if (!isDraft(value)) holder.returned = value
  const { state: changed, returned } = immer.finishDraft(holder)
  const replaces = Array.isArray(state)
    ? Array.isArray(returned) && changed === state
    : isObject(returned) && (changed === state || returned._id === state._id)
  return (replaces ? returned : changed) as T
}
