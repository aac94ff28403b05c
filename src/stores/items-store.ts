import { canonicalJson, freezeJson } from '../model/json.js'
import { sameMembers, stateStore } from './store.js'

/** The state of `db.conflicts` and `db.rejections`. */
export interface ItemsState<I> {
  readonly loading: boolean
  readonly items: readonly I[]
}

const LOADING: ItemsState<never> = freezeJson({ loading: true, items: [] })

/** Owns a store of a short list, whose items keep their identity while they stay equal. */
export class ItemsStore<I> {
  readonly #state = stateStore<ItemsState<I>>(LOADING, ({ loading }) => !loading)
  readonly store = this.#state.store
  #known = new Map<string, I>()

  show(list: readonly I[]): void {
    const known = this.#known
    this.#known = new Map()
    for (const item of list) {
      const text = canonicalJson(item)
      this.#known.set(text, known.get(text) ?? freezeJson(item))
    }
    const [last, items] = [this.store.value, Object.freeze([...this.#known.values()])]
    if (last.loading || !sameMembers(last.items, items)) this.#state.set({ loading: false, items })
  }

  reset(): void {
    this.#known.clear()
    this.#state.set(LOADING)
  }

  close(): void {
    this.#state.close()
  }
}
