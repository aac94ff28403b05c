import type { AnyDoc, Doc, DocumentLimits } from '../model/document.js'
import type { Runtime } from '../model/runtime.js'
import type { Rules } from '../rules/rules.js'
import type { Transaction } from '../storage/replica.js'
import type { Check, Content } from './new-revision.js'
import type { Desk } from './stage.js'

/** Three versions of one document; `null` is a deleted side. */
export interface Sides {
  readonly id: string
  readonly base: Doc | undefined
  readonly mine: Doc | null
  readonly theirs: Doc | null
}

/** What the app's options decide about each edit. */
export interface EditPolicy {
  readonly runtime: Runtime
  readonly limits: DocumentLimits
  readonly rules: Rules | undefined
  readonly check: Check
  /** Adds what is kept up automatically, such as a time stamp. */
  complete(content: AnyDoc, previous: Doc | undefined): AnyDoc
  /** A stored body in the shape that this app knows. It gives the same object each time. */
  upgrade(doc: Doc): Doc
  /** A body without what migrations and time stamps have done to it, for comparing edits. */
  essence(doc: Doc): Doc
  /** True when two bodies differ in nothing but what `complete` keeps up. */
  sameEdit(a: Doc, b: Doc): boolean
  /** Applies the changes from `base` to `mine` onto `theirs`, at once and without asking. */
  replay(sides: Sides): Content
  /** True when the conflict strategy for this document is `replay` itself. */
  replays(doc: Doc): boolean
  /** Set by `pouchline/design`: why a stored function refuses an edit that the rules allow. */
  veto?: ((doc: Doc, before: Doc | undefined, desk: Desk) => string | undefined) | undefined
}

/** Merges, inside a transaction, whatever a write to this document has left in conflict. */
export type Reconcile = (tx: Transaction, id: string) => void
