import type { Shapes } from '../collections/definition.js'
import { DEFAULT_REVS_LIMIT } from '../model/revision-tree.js'
import type { Rules } from '../rules/rules.js'
import type { DocumentStore } from './backends/backend.js'
import { accessTopic } from './feeds/wakeups.js'
import type { Runtime } from './runtime.js'

/** The users whom one part of a security document names. */
export interface Group {
  readonly names?: readonly string[]
  readonly roles?: readonly string[]
}

export interface Security {
  readonly admins?: Group
  readonly members?: Group
}

/** What is stored about a database besides its documents. */
export interface Settings {
  security: Security
  revsLimit: number
  /** The fingerprint of the rules by which the documents are indexed. */
  indexedBy: string
}

const DEFAULT_SETTINGS: Settings = { security: {}, revsLimit: DEFAULT_REVS_LIMIT, indexedBy: '' }

/** One open database. */
export interface Database {
  readonly name: string
  readonly runtime: Runtime
  readonly store: DocumentStore
  readonly rules: Rules | undefined
  readonly shapes: Shapes
  readonly anonymous: 'read' | 'write' | undefined
  /** The fingerprint of `rules`. */
  readonly generation: string
  readonly epoch: string
  /** True once it is deleted. */
  dropped: boolean
  compacting?: boolean
  /** Settles when the writes that have begun are over. */
  writing: Promise<unknown>
}

/** The name of a space of records that goes with its database. No database name has a colon. */
export function spaceOf(database: string, part: string): string {
  return `db:${database}:${part}`
}

export async function readSetting<K extends keyof Settings>(
  db: Database,
  key: K,
): Promise<Settings[K]> {
  const text = await db.runtime.backend.records.get(spaceOf(db.name, 'settings'), key)
  return text === undefined ? DEFAULT_SETTINGS[key] : (JSON.parse(text) as Settings[K])
}

export async function writeSetting<K extends keyof Settings>(
  db: Pick<Database, 'name' | 'runtime'>,
  key: K,
  value: Settings[K],
): Promise<void> {
  await db.runtime.backend.records.put(spaceOf(db.name, 'settings'), key, JSON.stringify(value))
  if (key === 'security') db.runtime.wakeups.wake(accessTopic(db.name))
}

/** Runs `work` after the writes before it, so that each is judged against what they left. */
export function inTurn<T>(db: Database, work: () => Promise<T>): Promise<T> {
  if (db.store.shared) return work()
  const result = db.writing.then(work)
  db.writing = result.catch(() => undefined)
  return result
}
