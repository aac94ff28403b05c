import type { Doc } from '../model/document.js'
import type { Edit, Recipe, Saved } from '../model/edit.js'

/** A document as the screen should show it, with optimistic edits applied. */
export interface Shown {
  /** Frozen. It is a tombstone while the document is deleted. */
  readonly doc: Doc
  readonly pending: boolean
  readonly conflicted: boolean
  /** While a deletion is pending, the body that the server still has. */
  readonly was?: Doc
}

/** Gives a store's documents, as they are after the revisions of a batch that does not show yet. */
export type ReadDocs = (unshown: readonly Doc[]) => readonly Doc[]

/** What stores need from the layers below them in the import order. */
export interface StorePorts {
  update(id: string, recipe: Recipe<Doc>): Edit
  remove(id: string): Edit
  /** `read` is called once the working set has loaded. */
  updateAll(read: ReadDocs, recipe: Recipe<Doc[]>): Edit<Saved[]>
  /** The body of any revision that the device still has. */
  revision(id: string, rev: string): Doc | undefined
}
