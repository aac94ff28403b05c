import type { Replica } from '../storage/replica.js'
import { ItemsStore } from '../stores/items-store.js'
import type { EditPolicy } from './policy.js'
import { isRejectionKey, listRejections, type Rejection } from './rejections.js'

/** The rejections of whichever replica it follows. */
export class RejectionStore extends ItemsStore<Rejection> {
  follow(replica: Replica, { upgrade }: EditPolicy): () => void {
    const read = (): void =>
      this.show(
        listRejections(replica.notes).map(({ key, id, doc, reason, at }) => ({
          key,
          id,
          doc: upgrade(doc),
          reason,
          at,
        })),
      )
    read()
    const stop = replica.subscribe(({ notes }) => notes.some(isRejectionKey) && read())
    return () => {
      stop()
      this.reset()
    }
  }
}
