import { messageOf } from '../model/errors.js'
import type { StorePorts } from './ports.js'
import type { WeakCache } from './weak-cache.js'
import type { WorkingSet } from './working-set.js'

/** What the stores of one database share. */
export interface StoreContext {
  readonly set: WorkingSet
  readonly ports: StorePorts
  /** Stores and indexes, by a name that equal calls share. */
  readonly cache: WeakCache
}

/** The outcome of checking a call's parameters. */
export type Checked<P> = { readonly name: string } & (
  { readonly plan: P } | { readonly plan?: undefined; readonly thrown: unknown }
)

/** Bad parameters do not throw: they name a store whose state holds the error. */
export function check<P>(parse: () => P, nameOf: (plan: P) => unknown): Checked<P> {
  try {
    const plan = parse()
    return { plan, name: JSON.stringify(nameOf(plan)) }
  } catch (thrown) {
    return { thrown, name: `!${messageOf(thrown)}` }
  }
}
