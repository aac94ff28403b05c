import { defineRules } from 'pouchline/rules'

export interface List {
  type: 'list'
  title: string
  owner: string
  /** Everyone who may see the list, its owner too. */
  members: string[]
  /** While it is locked, only the owner changes its items. */
  locked: boolean
  createdAt: number
}

export interface Todo {
  type: 'todo'
  list: string
  title: string
  done: boolean
  createdAt: number
}

/** The devices check edits with these rules, and the gateway enforces them. */
export const rules = defineRules<List | Todo>({
  // Who may read a document: those who hold its channel.
  channels: (doc) => [`list:${doc.type === 'list' ? doc._id : doc.list}`],

  // A list hands its channels to its members.
  grants: (doc) =>
    doc.type === 'list'
      ? {
          [`list:${doc._id}`]: doc.members,
          [`edit:${doc._id}`]: doc.locked ? [doc.owner] : doc.members,
        }
      : {},

  // True, or the reason why not.
  write({ doc, oldDoc, user }) {
    const old = oldDoc ?? doc
    if (old.type === 'list' && doc.type === 'list') {
      return old.owner === user.name || 'Only the owner changes a list'
    }
    if (old.type === 'list' || doc.type === 'list') return 'A document keeps its type'
    if (old.list !== doc.list) return 'An item stays in its list'
    if (!user.channels.includes(`list:${doc.list}`)) return 'Not a member of this list'
    return user.channels.includes(`edit:${doc.list}`) || 'The owner has locked this list'
  },
})
