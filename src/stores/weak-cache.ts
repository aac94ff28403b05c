/** Gives the same value for a name for as long as anyone holds that value, and no longer. */
export class WeakCache {
  readonly #values = new Map<string, WeakRef<object>>()
  readonly #sweeper = new FinalizationRegistry<string>((name) => {
    if (!this.#values.get(name)?.deref()) this.#values.delete(name)
  })

  /** A name must always stand for the same type. */
  get<V extends object>(name: string, make: () => V): V {
    const held = this.#values.get(name)?.deref()
    if (held) return held as V
    const value = make()
    this.#values.set(name, new WeakRef(value))
    this.#sweeper.register(value, name)
    return value
  }
}
