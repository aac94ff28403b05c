/// <reference types="pouchdb-browser" preserve="true" />
import Core from 'pouchdb-core'
import { addLateReplication } from './late-replication.js'
import { loaded } from './loaded.js'

type Callback = (error?: unknown) => void
type Methods = Record<string, (...args: unknown[]) => unknown>
type Adapter = (this: Methods, options: object, done: Callback) => void

/** The parts of the PouchDB constructor that plugins use. */
interface Host {
  readonly adapters: Record<string, unknown>
  readonly prototype: Methods
}

const loadPaged = async (): Promise<unknown> =>
  (await loaded(import('./adapter/paged-adapter.js'), 'db.pouch')).openPaged

async function loadHttp(): Promise<unknown> {
  const plugin = (await loaded(import('pouchdb-adapter-http'), 'replication')).default
  let adapter: unknown
  Reflect.apply(plugin as () => void, undefined, [
    { adapter: (_name: string, found: unknown) => (adapter = found) },
  ])
  return adapter
}

const loadViews = async (): Promise<Methods> =>
  (await loaded(import('pouchdb-mapreduce'), 'db.pouch.query')).default as Methods

/**
 * PouchDB with replication, views, and the paged and HTTP adapters. Its core is synchronous, so it
 * is here from the start; the parts that only answer later load on first use. An app that uses
 * `pouchdb-core` shares this constructor, so nothing that it has added is replaced.
 */
export function pouchConstructor(): PouchDB.Static {
  const { adapters, prototype } = Core as unknown as Host
  if (!prototype.sync) addLateReplication(Core)
  adapters.paged ??= lateAdapter(loadPaged, 'purge', false)
  adapters.http ??= lateAdapter(loadHttp, 'fetch', true)
  adapters.https ??= adapters.http
  for (const name of ['query', 'viewCleanup']) prototype[name] ??= lateMethod(name, loadViews)
  return Core
}

/** PouchDB holds its own calls back until an adapter is ready. `own` is the one that it does not. */
function lateAdapter(load: () => Promise<unknown>, own: string, remote: boolean): object {
  const open: Adapter = function (options, done) {
    const started = load().then((adapter) => (adapter as Adapter).call(this, options, done))
    started.catch(done)
    Object.assign(this, { _remote: remote, [own]: lateMethod(own, () => started.then(() => this)) })
  }
  return Object.assign(open, { valid: () => true, use_prefix: false })
}

function lateMethod(name: string, load: () => Promise<Methods>): Methods[string] {
  return function (this: unknown, ...args) {
    // A first argument that is a function is a view, unless nothing else can come first.
    const last = args.length > 1 || name === 'viewCleanup' ? args.at(-1) : undefined
    return load().then(
      (methods) => methods[name]?.apply(this, args),
      (error: unknown) =>
        typeof last === 'function' ? last(error) : Promise.reject(error as Error),
    )
  }
}
