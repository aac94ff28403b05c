import { equalJson } from '../../model/json.js'
import { PUBLIC_CHANNEL } from '../../rules/channels.js'
import type { Rules } from '../../rules/rules.js'
import {
  EVERYTHING,
  type DocState,
  type DocWrite,
  type Leaf,
  type StoredDoc,
} from '../backends/backend.js'
import { sha256 } from '../bytes.js'
import { readSetting, writeSetting, type Database } from '../database.js'
import { indexedChannels, indexedGrants, parseBody } from './indexing.js'

const BATCH = { limit: 1000, bytes: 16_000_000 }

/** Stands for the rules across starts: the text of their functions, and their `version`. */
export async function fingerprint(rules: Rules | undefined): Promise<string> {
  const parts = [rules?.channels, rules?.grants, rules?.write, rules?.version]
  return (await sha256(JSON.stringify(parts.map(String)))).slice(0, 16)
}

export function indexAgain(rules: Rules | undefined, doc: DocState): DocState {
  const winner = parseBody(doc.leaves[0].json)
  const basis = winner._deleted ? doc.lastLive && parseBody(doc.lastLive) : winner
  const unborn = rules?.channels ? doc.channels : [PUBLIC_CHANNEL]
  const channels = basis ? indexedChannels(rules, basis) : unborn
  // The body that a tombstone closed may be gone, so one that stood apart is left to admins.
  const channelsOfLeaf = (leaf: Leaf): readonly string[] => {
    if (!leaf.deleted) return indexedChannels(rules, parseBody(leaf.json))
    return equalJson(leaf.channels, doc.channels) ? channels : []
  }
  const indexed = (leaf: Leaf): Leaf => ({ ...leaf, channels: channelsOfLeaf(leaf) })
  const [first, ...others] = doc.leaves
  const leaves = [indexed(first), ...others.map(indexed)] as const
  return { ...doc, leaves, channels, grants: indexedGrants(rules, winner) }
}

function accessOf({ channels, leaves, grants }: DocState): unknown {
  const given = grants.map(({ holder, channel }) => [holder, channel])
  return [channels, leaves.map((leaf) => leaf.channels), given]
}

/** The write that these rules ask for, unless they leave the document's access as it is. */
export function reindexing(rules: Rules | undefined, doc: StoredDoc): DocWrite | undefined {
  if (doc.gone) return undefined
  const next = indexAgain(rules, doc)
  if (equalJson(accessOf(doc), accessOf(next))) return undefined
  return { previous: doc, next, bodies: new Map(), blobs: new Map() }
}

/**
 * Brings the index in line with the rules. A document whose access changes gets a new sequence,
 * so that every feed delivers or evicts it as it would after a write.
 */
export async function reindex(db: Database): Promise<void> {
  if (db.store.shared || (await readSetting(db, 'indexedBy')) === db.generation) return
  // An index that is half done belongs to no rules, whichever the next start brings.
  await writeSetting(db, 'indexedBy', '')
  const upTo = await db.store.head()
  const { log } = db.runtime
  let changed = 0
  if (upTo > 0) log('info', 'reindexing', { database: db.name })
  for (let position = 0; position < upTo;) {
    const rows = await db.store.readLog({
      after: new Map([[EVERYTHING, position]]),
      upTo,
      ...BATCH,
    })
    const writes = rows.flatMap(({ doc }) => reindexing(db.rules, doc) ?? [])
    if (writes.length > 0 && !(await db.store.commit(writes))) continue
    position = rows.at(-1)?.seq ?? upTo
    changed += writes.length
  }
  await writeSetting(db, 'indexedBy', db.generation)
  if (upTo > 0) log('info', 'reindexed', { database: db.name, changed })
}
