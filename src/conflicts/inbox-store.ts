import type { Replica } from '../storage/replica.js'
import { ItemsStore } from '../stores/items-store.js'
import { openConflict, type OpenConflict } from './inbox.js'

/** The open conflicts of whichever replica it follows. */
export class InboxStore extends ItemsStore<OpenConflict> {
  follow(replica: Replica): () => void {
    const open = new Map<string, OpenConflict>()
    const read = (id: string): void => {
      const conflict = openConflict(replica.entries.get(id))
      if (conflict) open.set(id, Object.freeze(conflict))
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
