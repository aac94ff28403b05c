import type { Doc } from '../model/document.js'
import type { Replica } from '../storage/replica.js'
import { ItemsStore } from '../stores/items-store.js'
import { openConflict, type OpenConflict } from './inbox.js'
import type { MergePolicy } from './verdict.js'

function upgraded(conflict: OpenConflict, upgrade: (doc: Doc) => Doc): OpenConflict {
  const { base, mine, theirs } = conflict
  return Object.freeze({
    ...conflict,
    base: base && upgrade(base),
    mine: mine && upgrade(mine),
    theirs: theirs && upgrade(theirs),
  })
}

/** The open conflicts of whichever replica it follows. */
export class InboxStore extends ItemsStore<OpenConflict> {
  follow(replica: Replica, { upgrade }: MergePolicy): () => void {
    const open = new Map<string, OpenConflict>()
    const read = (id: string): void => {
      const conflict = openConflict(replica.entries.get(id))
      if (conflict) open.set(id, upgraded(conflict, upgrade))
      else open.delete(id)
    }
    for (const entry of replica.entries.values()) if (entry.question) read(entry.id)
    this.show([...open.values()])
    const stop = replica.subscribe(({ entries }) => {
      const changed = entries.filter(({ before, after }) => before?.question ?? after?.question)
      for (const { id } of changed) read(id)
      if (changed.length) this.show([...open.values()])
    })
    return () => {
      stop()
      this.reset()
    }
  }
}
