import { loaded } from './loaded.js'

type Methods = Record<string, (...args: unknown[]) => unknown>
type Constructor = Methods & { readonly prototype: object }

/** What an app can do with a replication before it has begun. */
const EARLY_CALLS = [
  'on',
  'once',
  'addListener',
  'off',
  'removeListener',
  'removeAllListeners',
  'cancel',
]

/** Gives PouchDB's replicator. Its plugin is run on a blank, since it defines a property for good. */
async function loadReplicator(): Promise<Methods> {
  const plugin = (await loaded(import('pouchdb-replication'), 'replication')).default
  const blank = { prototype: {} }
  Reflect.apply(plugin as () => void, undefined, [blank])
  return blank as object as Methods
}

/**
 * Adds `replicate` and `sync`, whose code loads at the first call. The real plugin can still
 * replace them.
 */
export function addLateReplication(constructor: object): void {
  const Pouch = constructor as Constructor
  let replicator: Methods | undefined
  for (const name of ['replicate', 'sync']) {
    Pouch[name] = function (this: unknown, ...args) {
      const begin = (code: Methods): Methods => code[name]?.apply(this, args) as Methods
      if (replicator) return begin(replicator)
      const loading = loadReplicator().then((code) => (replicator = code))
      return standIn(loading, begin, args.at(-1))
    }
  }
  const call = (name: string, db: object, args: unknown[]): unknown =>
    (db.constructor as object as Methods)[name]?.(...args)
  Object.assign(Pouch.prototype, {
    sync(this: object, ...args: unknown[]) {
      return call('sync', this, [this, ...args])
    },
  })
  Object.defineProperty(Pouch.prototype, 'replicate', {
    configurable: true,
    get(this: object): Methods {
      return {
        to: (...args) => call('replicate', this, [this, ...args]),
        from: (other, ...rest) => call('replicate', this, [other, this, ...rest]),
      }
    },
  })
}

/** Takes listeners and `cancel` for a replication that begins later, and then becomes it. */
function standIn(
  loading: Promise<Methods>,
  begin: (code: Methods) => Methods,
  callback: unknown,
): object {
  let real: Methods | undefined
  const waiting: [name: string, args: unknown[]][] = []
  // In a list, the replication is not taken for a promise of its own end.
  const begun = loading.then((code) => {
    real = begin(code)
    Object.setPrototypeOf(handle, real)
    for (const [name, args] of waiting) real[name]?.(...args)
    return [real]
  })
  begun.catch((error: unknown) => {
    const listeners = waiting.flatMap(([name, [event, listener]]) =>
      event === 'error' && !/off|remove/.test(name) ? [listener] : [],
    )
    for (const tell of [callback, ...listeners]) if (typeof tell === 'function') tell(error)
  })
  const ended = (): Promise<unknown> => begun.then(([replication]) => replication)
  const handle: Methods = {
    then: (...handlers) => ended().then(...(handlers as [])),
    catch: (...handlers) => ended().catch(...(handlers as [])),
  }
  for (const name of EARLY_CALLS) {
    handle[name] = (...args) => {
      if (real) real[name]?.(...args)
      else waiting.push([name, args])
      return handle
    }
  }
  return handle
}
