import { readShapes, type Shapes } from '../collections/definition.js'
import { collectionsPolicy } from '../collections/policy.js'
import type { DefinitionsFor } from '../collections/types.js'
import type { Strategy } from '../conflicts/strategies/strategy.js'
import type { MergePolicy } from '../conflicts/verdict.js'
import { systemRuntime } from '../couch/system-runtime.js'
import { DEFAULT_LIMITS, type AnyDoc, type DocumentLimits } from '../model/document.js'
import { checkKeys, checkType, readNumbers } from '../model/options.js'
import type { Runtime } from '../model/runtime.js'
import { changesAccess } from '../rules/judge.js'
import type { Rules } from '../rules/rules.js'
import { DEFAULT_RETENTION, type Retention } from '../storage/retention.js'
import { Remote, type RemoteOptions } from '../sync/remote.js'
import { pilesUp } from '../sync/upload.js'
import type { StorageOption } from '../sync/user-replicas.js'

/** The options of `createDatabase`. */
export interface DatabaseOptions<T = AnyDoc, C = DefinitionsFor<T>> {
  /** Names the data on this device. Tabs that use one name share it. */
  readonly name: string
  /** `'indexeddb'` where it exists, else `'memory'`; or any PouchDB instance. */
  readonly storage?: StorageOption
  /** The server to sync with: a database's URL, or options. */
  readonly remote?: string | RemoteOptions
  /** The rules that the gateway enforces, so that the device can answer at once. */
  readonly rules?: Rules<T>
  /** How conflicting edits merge. The default is `threeWay()`. */
  readonly conflicts?: Strategy<NoInfer<T>>
  /** Schemas, time stamps, migrations and strategies, by the documents' `type`. */
  readonly collections?: C
  /** How many earlier versions of a document are kept (20), and for how many days (30). */
  readonly history?: { readonly versions?: number; readonly days?: number }
  readonly limits?: Partial<DocumentLimits>
  /** Replaces the clock and the source of randomness, for tests. */
  readonly runtime?: Runtime
}

/** The checked options, in the forms that the layers take. */
export interface Setup {
  readonly policy: MergePolicy
  readonly shapes: Shapes
  readonly retention: Retention
  readonly remote: Remote | undefined
}

const KEYS = [
  'name',
  'storage',
  'remote',
  'rules',
  'conflicts',
  'collections',
  'history',
  'limits',
  'runtime',
]

export function readOptions(options: DatabaseOptions): Setup {
  checkKeys(options, KEYS, 'options')
  const { rules, conflicts: strategy, runtime = systemRuntime, history = {}, limits = {} } = options
  checkType(options.name, 'string', 'name')
  if (rules !== undefined) checkType(rules, 'object', 'rules')
  if (strategy !== undefined) checkType(strategy, 'function', 'conflicts')
  checkKeys(history, ['versions', 'days'], 'history')
  checkKeys(limits, Object.keys(DEFAULT_LIMITS), 'limits')
  const { versions, days } = DEFAULT_RETENTION
  const shapes = readShapes(options.collections)
  const policy = collectionsPolicy(shapes, {
    runtime,
    rules,
    strategy,
    limits: readNumbers(DEFAULT_LIMITS, limits, 'limits'),
  })
  return {
    policy,
    shapes,
    retention: {
      ...DEFAULT_RETENTION,
      ...readNumbers({ versions, days }, history, 'history'),
      separates: (before, after) => changesAccess(rules, before, after) || pilesUp(before, after),
      essence: policy.essence,
      now: () => runtime.now(),
    },
    remote: options.remote === undefined ? undefined : new Remote(options.remote, runtime),
  }
}
