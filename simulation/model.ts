import { counter, set, threeWay } from 'pouchline'
import { defineRules } from 'pouchline/rules'

/*
 * Lists grant access to the documents in them. Each edit of one of those leaves a mark, a key of
 * its own in `marks`, by which the checks follow it.
 * - A tally is made once and never deleted or moved. Each mark also adds to its counter.
 * - A note may be made twice, replaced, moved to another list and deleted.
 */

export const USERS = ['ana', 'bo', 'cy']
export const ROLE = 'staff'
export const BANNED = 'banned'

export const rules = defineRules({
  channels: (doc) => [`list:${doc.type === 'list' ? doc._id : doc.list}`],
  grants: (doc) => (doc.type === 'list' ? { [`list:${doc._id}`]: doc.members } : {}),
  write({ doc, oldDoc, user }) {
    if (doc.type === 'list') return (oldDoc ?? doc).owner === user.name || 'Not the owner'
    if (doc.title === BANNED) return 'That title is banned'
    return user.channels.includes(`list:${doc.list}`) || 'Not a member'
  },
})

export const merge = threeWay({ fields: { count: counter(), members: set() } })

export const marksOf = (doc) => Object.keys(doc?.marks ?? {})

export const FILTERS = [
  { filter: {}, keeps: () => true },
  { filter: { selector: { done: false } }, keeps: (doc) => doc.done === false },
  {
    filter: { channels: ['list:list0', 'list:list1'] },
    keeps: (doc) => ['list0', 'list1'].includes(doc.list ?? doc._id),
  },
]
