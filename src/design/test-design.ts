import { checkIsObject, type AnyDoc, type Doc } from '../model/document.js'
import { messageOf, PouchlineError, ValidationError } from '../model/errors.js'
import { checkKeys } from '../model/options.js'
import { RowIndex } from '../query/row-index.js'
import { answerView, type ViewAnswer } from '../query/view-answer.js'
import type { ViewParams } from '../query/view-params.js'
import { viewDefinition, type Emit } from '../query/view.js'
import type { CompiledDocument } from './document.js'
import { Caller, FunctionError, type CallerOptions } from './sandbox/caller.js'
import { reasonText, type StoredFunction } from './sandbox/job.js'
import type { PageResponse } from './sandbox/pages.js'
import {
  requestOf,
  userContextOf,
  type Circumstances,
  type FunctionCall,
  type FunctionUser,
} from './sandbox/request.js'
import { functionOf, validatorOf, viewOf } from './sandbox/stored.js'

/** Who calls a function under test. */
export interface TestUser {
  /** The default is a user who is not signed in. */
  readonly user?: FunctionUser
  readonly security?: object
}

/** The request of a function under test. `id` defaults to that of the document. */
export type TestCall = FunctionCall & TestUser & { readonly id?: string }

/** The functions of one design document, run in the gateway's sandbox on documents that you give. */
export interface DesignUnderTest {
  /** The refusal, or `undefined` when the write is allowed. A function that breaks throws. */
  validate(
    doc: object,
    write?: TestUser & { readonly oldDoc?: object | null },
  ): { readonly error: string; readonly reason: string } | undefined
  /** The documents that pass. */
  filter<D extends object>(name: string, docs: readonly D[], call?: TestCall): D[]
  /** The answer to a query. `skipped` lists the documents on which the map threw. */
  view(
    name: string,
    docs: readonly object[],
    params?: ViewParams,
  ): ViewAnswer & { readonly skipped: readonly { id: string; reason: string }[] }
  show(name: string, doc: object | null, call?: TestCall): PageResponse
  /** `doc` is what the handler wants saved, or `null`. */
  update(
    name: string,
    doc: object | null,
    call?: TestCall,
  ): { readonly doc: AnyDoc | null; readonly response: PageResponse }
  /** Runs a list on an answer of `view`. */
  list(name: string, answer: { readonly rows: readonly object[] }, call?: TestCall): PageResponse
}

function circumstancesOf({ user = { name: null }, security }: TestUser): Omit<Circumstances, 'id'> {
  return { user, security, database: 'test', uuid: crypto.randomUUID().replaceAll('-', '') }
}

/** Loads a compiled design document, so that an app's tests can call its functions. */
export async function testDesign(
  document: CompiledDocument,
  options: CallerOptions = {},
): Promise<DesignUnderTest> {
  checkKeys(options, ['limits', 'onLog'], 'options')
  if (typeof document?._id !== 'string') {
    const message = 'testDesign needs a stored design document. Pass it `await compile(source)`.'
    throw new ValidationError('invalid_option', message)
  }
  const design = { id: document._id, doc: document, json: JSON.stringify(document) }
  const caller = await Caller.open(options)

  function found<T>(fn: T | undefined, what: string): T {
    if (fn) return fn
    throw new PouchlineError('not_found', `${design.id} has no ${what}. Check the name.`)
  }

  function valueOf(fn: StoredFunction, ...args: unknown[]): unknown {
    const { value, failure } = caller.call(fn, args)
    if (failure) throw new FunctionError(failure)
    return value
  }

  function prepare(
    kind: Parameters<typeof functionOf>[1],
    name: string,
    { user, security, id, ...call }: TestCall = {},
    doc?: object | null,
  ): [StoredFunction, ReturnType<typeof requestOf>] {
    const fn = found(functionOf(design, kind, name), `${kind} "${name}"`)
    const target = id ?? (doc as Partial<Doc> | undefined)?._id ?? null
    return [fn, requestOf(fn, call, { ...circumstancesOf({ user, security }), id: target })]
  }

  return {
    validate(doc, write = {}) {
      checkKeys(write, ['oldDoc', 'user', 'security'], 'write')
      const fn = found(validatorOf(design), 'validate_doc_update')
      const user = userContextOf(circumstancesOf(write))
      const { failure } = caller.call(fn, [doc, write.oldDoc ?? null, user, write.security ?? {}])
      if (failure && failure.status >= 500) throw new FunctionError(failure)
      return failure && { error: failure.error, reason: reasonText(failure) }
    },

    filter(name, docs, call) {
      const [fn, request] = prepare('filter', name, call)
      return docs.filter((doc) => valueOf(fn, doc, request))
    },

    view(name, docs, params = {}) {
      const { map, reduce } = found(viewOf(design, name), `view "${name}"`)
      const skipped: { id: string; reason: string }[] = []
      const source = {
        map(doc: Doc, emit: Emit): void {
          for (const row of valueOf(map, doc) as [unknown, unknown][]) emit(...row)
        },
        reduce:
          typeof reduce === 'object' ? (...args: unknown[]) => valueOf(reduce, ...args) : reduce,
      }
      const index = new RowIndex(
        viewDefinition(source, (thrown, id) => skipped.push({ id, reason: messageOf(thrown) })),
      )
      const byId = new Map<string, Doc>()
      docs.forEach((doc, at) => {
        checkIsObject(doc)
        const whole = { _id: String(at), ...doc } as Doc
        byId.set(whole._id, whole)
      })
      index.load(byId.values())
      return { ...answerView(index, params, (id) => byId.get(id)), skipped }
    },

    show(name, doc, call) {
      const [fn, request] = prepare('show', name, call, doc)
      return caller.page(fn, [doc, request]).response
    },

    update(name, doc, call) {
      const [fn, request] = prepare('update', name, call, doc)
      return caller.page(fn, [doc, request]) as ReturnType<DesignUnderTest['update']>
    },

    list(name, { rows, ...head }, call) {
      const [fn, request] = prepare('list', name, call)
      const texts = rows.map((row) => JSON.stringify(row))
      return caller.page(fn, [{ ...head, skipped: undefined }, request], texts).response
    },
  }
}
