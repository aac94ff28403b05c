import { bisect, compareKeys } from './collation.js'

/** Finds the listeners to a key in O(log n). A `Map` cannot, since different strings can be equal. */
export class KeyRouter<L> {
  readonly #routes: { readonly key: unknown; readonly listeners: Set<L> }[] = []

  get size(): number {
    return this.#routes.length
  }

  get(key: unknown): Set<L> | undefined {
    const route = this.#routes[this.#position(key)]
    return route && compareKeys(route.key, key) === 0 ? route.listeners : undefined
  }

  /** Returns the function that removes the listener. */
  add(key: unknown, listener: L): () => void {
    const listeners = this.get(key) ?? new Set()
    if (listeners.size === 0) this.#routes.splice(this.#position(key), 0, { key, listeners })
    listeners.add(listener)
    return () => {
      if (listeners.delete(listener) && listeners.size === 0) {
        this.#routes.splice(this.#position(key), 1)
      }
    }
  }

  #position(key: unknown): number {
    return bisect(this.#routes, (route) => compareKeys(route.key, key) < 0)
  }
}
