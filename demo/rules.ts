import { defineRules } from 'pouchline/rules'

export interface List {
  type: 'list'
  title: string
  owner: string
  /** Everyone who may see the list, its owner too. */
  members: string[]
}

export interface Todo {
  type: 'todo'
  list: string
  title: string
  done: boolean
}

/** The devices check edits with these rules, and the gateway enforces them. */
export const rules = defineRules<Todo | List>({
  channels: (doc) => [`list:${doc.type === 'list' ? doc._id : doc.list}`],
  grants: (doc) => (doc.type === 'list' ? { [`list:${doc._id}`]: doc.members } : {}),
  write({ doc, oldDoc, user }) {
    const stored = oldDoc ?? doc
    if (stored.type !== doc.type) return 'A document keeps its type'
    if (doc.type === 'todo') {
      return user.channels.includes(`list:${doc.list}`) || 'Not a member of this list'
    }
    return (stored.type === 'list' && stored.owner === user.name) || 'Only the owner changes a list'
  },
})
