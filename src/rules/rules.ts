import type { AnyDoc, Doc } from '../model/document.js'

/** The user whom a rule judges. */
export interface User {
  /** `null` for a user who is not signed in. */
  readonly name: string | null
  readonly roles: readonly string[]
  /** `user:<name>`, `role:<role>`, `public`, and what live documents grant. */
  readonly channels: readonly string[]
}

/** One write. For a delete, `doc` is the last live body with `_deleted: true`. */
export interface Write<T = AnyDoc> {
  readonly doc: Doc<T>
  /** The stored winning revision, or the last live one; `undefined` for a new document. */
  readonly oldDoc: Doc<T> | undefined
  readonly user: User
}

/** Who may read and write what. Each function must be pure: devices and the gateway both run it. */
export interface Rules<T = AnyDoc> {
  /** The channels whose holders may read a document. Without it, every member reads everything. */
  channels?(doc: Doc<T>): readonly string[]
  /** For each channel, the names and `role:` entries to which a live document grants it. */
  grants?(doc: Doc<T>): Readonly<Record<string, readonly string[] | undefined>>
  /** `true` to allow a write, or the reason why not. Without it, whoever may read may write. */
  write?(write: Write<T>): boolean | string
  /** Completes a document that a signed-in user puts on a device, before it is judged. */
  prepare?(write: Write<T>): Doc<T>
  /** Change it when the rules' results change through something outside these functions' text. */
  readonly version?: string | number
}

/** Gives a set of rules its types. App and gateway import the same object. */
export function defineRules<T = AnyDoc>(rules: Rules<T>): Rules<T> {
  return rules
}
