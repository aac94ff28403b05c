import type { AnyDoc, Doc } from '../../model/document.js'
import type { Emit } from '../../query/view.js'

/** Who makes a request. `name` is `null` when nobody is signed in. */
export interface UserContext {
  readonly db?: string
  readonly name: string | null
  readonly roles: readonly string[]
}

interface Group {
  readonly names?: readonly string[]
  readonly roles?: readonly string[]
}

/** A database's security document. */
export interface SecurityObject {
  readonly admins?: Group
  readonly members?: Group
}

type Texts = Readonly<Record<string, string | undefined>>

/** The request that a filter, update, show or list function is given. */
export interface FunctionRequest {
  readonly method: string
  readonly id: string | null
  /** A fresh id, for an update function that makes a document. */
  readonly uuid: string
  readonly path: readonly string[]
  readonly query: Texts
  readonly form: Texts
  readonly headers: Texts
  readonly cookie: Texts
  readonly body: string
  readonly userCtx: UserContext
  readonly secObj: SecurityObject
}

/** The answer of an update or show function, where a string is not enough. */
export interface FunctionResponse {
  readonly code?: number
  readonly headers?: Readonly<Record<string, string>>
  readonly body?: string
  readonly json?: unknown
  readonly base64?: string
}

/** What a show function chooses a format with. */
export interface ShowTools {
  provides(format: string, render: () => unknown): void
  registerType(format: string, ...mediaTypes: string[]): void
}

/** What a list function reads rows and writes its answer with. */
export interface ListTools<T = AnyDoc> extends ShowTools {
  start(response: Pick<FunctionResponse, 'code' | 'headers'>): void
  send(text: string): void
  getRow(): { id?: string; key: unknown; value: unknown; doc?: Doc<T> } | null
}

/** The parameters of a method may be annotated more narrowly, such as `values: number[]`. */
interface Reducer {
  reduce(keys: [key: unknown, id: string][] | null, values: unknown[], rereduce: boolean): unknown
}

/** A view, in the shape that `db.view` takes too. */
export interface DesignView<T = AnyDoc> {
  map(doc: Doc<T>, emit: Emit): unknown
  /** A function, or the name of a built-in such as `'_count'`. */
  readonly reduce?: string | Reducer['reduce'] | undefined
}

/** Refuses a write by throwing `{ forbidden: reason }` or `{ unauthorized: reason }`. */
export type ValidateFunction<T = AnyDoc> = (
  doc: Doc<T>,
  oldDoc: Doc<T> | null,
  user: UserContext,
  security: SecurityObject,
  // The union makes a returned reason a type error: CouchDB would ignore it, and allow the write.
) => void | undefined

/** Says whether a document belongs in a changes feed. */
export type FilterFunction<T = AnyDoc> = (doc: Doc<T>, request: FunctionRequest) => unknown

/** Gives the document to save, or `null`, and the answer. */
export type UpdateFunction<T = AnyDoc> = (
  doc: Doc<T> | null,
  request: FunctionRequest,
) => [doc: (T & { _id: string }) | null, response: string | FunctionResponse]

/** Renders one document. */
export type ShowFunction<T = AnyDoc> = (
  doc: Doc<T> | null,
  request: FunctionRequest,
  tools: ShowTools,
) => string | FunctionResponse | void

/** Renders the rows of a view. */
export type ListFunction<T = AnyDoc> = (
  head: { readonly total_rows?: number; readonly offset?: number },
  request: FunctionRequest,
  tools: ListTools<T>,
) => string | void
