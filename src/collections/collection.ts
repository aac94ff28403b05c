import { existing, put, remove, update } from '../edits/operations.js'
import type { EditPolicy } from '../edits/policy.js'
import type { Stage } from '../edits/stage.js'
import type { Operation } from '../edits/task.js'
import { live, type AnyDoc, type Doc } from '../model/document.js'
import type { Edit, Recipe } from '../model/edit.js'
import { PouchlineError, ValidationError } from '../model/errors.js'
import { isObject } from '../model/json.js'
import type { DocState, DocStore } from '../stores/doc-store.js'
import type { FindState, FindStore } from '../stores/find-store.js'
import type { Stores } from '../stores/stores.js'
import type { Shapes } from './definition.js'
import type { Collection, FirstState } from './types.js'

/** What collections use of their database. */
export interface Host extends Pick<Stores, 'doc' | 'find' | 'count'> {
  readonly policy: EditPolicy
  readonly shapes: Shapes
  makeId(): string
  get(id: string): Promise<Doc | undefined>
  submit<R>(operation: Operation<R>): Edit<R>
}

/** `db.collection`. A type needs no definition, and always gives the same collection. */
export function collectionsOf(host: Host): (type: string) => Collection {
  const made = new Map<string, Collection>()
  return (type) => {
    if (typeof type !== 'string' || type === '') {
      const message = 'db.collection needs the `type` of its documents, as a string.'
      throw new ValidationError('invalid_option', message, { path: 'type' })
    }
    let collection = made.get(type)
    if (!collection) {
      const edits = editsOf(host, type)
      made.set(type, (collection = { ...edits, ...storesOf(host, type, edits) }))
    }
    return collection
  }
}

type Edits = Pick<Collection, 'create' | 'update' | 'remove'>

function editsOf({ policy, shapes, makeId, submit }: Host, type: string): Edits {
  const keepType = (doc: AnyDoc | undefined): void => {
    if (doc?.type === type) return
    const message = `A document of the collection "${type}" must have that type. Use db.put for another.`
    throw new ValidationError('invalid_document', message, { path: 'type' })
  }
  const member = (stage: Stage, id: string): void => {
    if (existing(stage, id).type === type) return
    const message = `"${id}" is not of the type "${type}". Edit it through its own collection.`
    throw new PouchlineError('not_found', message)
  }
  // A copy of another document starts a life of its own.
  const times = shapes.get(type)?.timestamps && { createdAt: undefined, updatedAt: undefined }
  return {
    create(fields) {
      if (!isObject(fields)) return submit(put(fields, policy, makeId))
      const { _id = makeId(), type: given = type } = fields
      const write = put({ ...fields, ...times, _id, _rev: undefined, type }, policy, makeId)
      return submit((stage) => {
        keepType({ type: given })
        if (!live(stage.current(_id as string))) return write(stage)
        const message = `"${String(_id)}" exists already. Update it, or leave _id out.`
        throw new PouchlineError('conflict', message)
      })
    },
    update: (id, recipe) =>
      submit((stage) => {
        member(stage, id)
        const saved = update(id, recipe)(stage)
        const after = live(stage.current(id))
        if (after) keepType(after)
        return saved
      }),
    remove: (id) =>
      submit((stage) => {
        if (!stage.current(id)?._deleted) member(stage, id)
        return remove(id)(stage)
      }),
  }
}

function first({ docs, ...state }: FindState): FirstState {
  return Object.freeze({ ...state, doc: docs[0] })
}

function storesOf(host: Host, type: string, edits: Edits): Omit<Collection, keyof Edits> {
  /** A query that is no object stays as it is, for the store to report. */
  const scoped = (query: unknown = {}, more?: object): never => {
    if (!isObject(query)) return query as never
    const { selector = {} } = query
    if (!isObject(selector)) return query as never
    const within = 'type' in selector ? { type, $and: [selector] } : { type, ...selector }
    // An empty `$or` that stands alone matches nothing, and beside `type` it would be ignored.
    const [only, other] = Object.entries(selector)
    const none = !other && only?.[0].startsWith('$') && (only[1] as unknown[])?.length === 0
    return { ...query, ...more, selector: none ? selector : within } as never
  }
  const find = (query?: unknown, more?: object): FindStore => host.find(scoped(query, more))
  const own = (state: DocState): DocState =>
    !state.doc || state.doc.type === type
      ? state
      : Object.freeze({ ...state, doc: undefined, pending: false, conflicted: false })
  return {
    get: (id) => host.get(id).then((doc) => (doc?.type === type ? doc : undefined)),
    doc: (id): DocStore =>
      Object.assign(host.doc(id).select(own), {
        update: (recipe: Recipe<Doc>) => edits.update(id, recipe),
        remove: () => edits.remove(id),
      }),
    all: (options) => find(options),
    find: (query?: unknown) => find(query),
    findOne: (query) => find(query, { limit: 1 }).select(first),
    findBy: (field, value, options) => find({ ...options, selector: { [field]: { $eq: value } } }),
    count: (query) => host.count(scoped(query)),
  }
}
