import type { Doc } from 'pouchline'
import type { List, Todo } from '../apps/shared/rules.js'

/** A version of a document in a few words. */
export function summarize(doc: Doc<List | Todo>): string {
  if (doc._deleted) return '(deleted)'
  if (doc.type === 'todo') return doc.done ? `${doc.title} ✓` : doc.title
  const shared = doc.members.length > 1 ? `${doc.members.length} members` : 'private'
  return `${doc.title}, ${doc.locked ? 'locked' : shared}`
}

/** The generation, and enough of the hash to tell revisions apart. */
export function shortRev(rev: string): string {
  return rev.slice(0, rev.indexOf('-') + 5)
}
