import type { Doc } from '../../../model/document.js'
import {
  addBranch,
  ancestryOf,
  contains,
  descendsFrom,
  revOf,
  type Ancestry,
} from '../../../model/revision-tree.js'
import { PUBLIC_CHANNEL } from '../../../rules/channels.js'
import { digestsIn } from '../../documents/attachments.js'
import { keptAfter, replacedIn } from '../../documents/decide.js'
import { indexedChannels, indexedGrants, parseBody } from '../../documents/indexing.js'
import type { DocState, DocWrite, Indexing, Leaf } from '../backend.js'
import { batched } from './batching.js'
import { docKey, type Indexed } from './append.js'
import type { Change } from './changes.js'
import type { Draft } from './draft.js'
import { bodiesOf, claimKey, fulfil, type Claim } from './intent.js'
import type { Log } from './log.js'
import { unavailable } from './server.js'
import type { Table } from './table.js'

interface Wanted {
  readonly id: string
  readonly rev: string
}

type Fetched = Doc & { readonly _revisions?: Ancestry }

interface BulkAnswer {
  readonly results: readonly {
    readonly docs: readonly { ok?: Fetched; error?: { error?: string } }[]
  }[]
}

export function knows(doc: DocState | undefined, rev: string): boolean {
  return !doc?.gone && (doc?.leaves.some((leaf) => contains(leaf, rev)) ?? false)
}

/** A leaf that is in no channel yet. */
function toLeaf({ _id, _rev, _revisions, ...fields }: Fetched): Leaf {
  const doc: Doc = { _id, _rev, ...fields }
  const { start, ids } = _revisions ?? ancestryOf(_rev)
  const [deleted, json] = [doc._deleted === true, JSON.stringify(doc)]
  return { start, ids, deleted, json, channels: [], digests: digestsIn(doc) }
}

/** A revision whose body is gone has been replaced, and the feed will bring what replaced it. */
function reader({ server, path }: Table): (wanted: Wanted) => Promise<Leaf | undefined> {
  return batched(async (docs: readonly Wanted[]) => {
    const url = `${path}/_bulk_get?revs=true`
    const { results } = await server.json<BulkAnswer>(url, { body: { docs } })
    const found = new Map<string, Leaf>()
    for (const { ok, error } of results.flatMap((result) => result.docs)) {
      if (ok) found.set(`${ok._rev} ${ok._id}`, toLeaf(ok))
      else if (error && error.error !== 'not_found') {
        throw unavailable(`CouchDB could not read a document in ${path}: ${error.error}.`)
      }
    }
    return docs.map(({ id, rev }) => found.get(`${rev} ${id}`))
  })
}

/** Adds a revision that no gateway judged. `lastLive` stands in where the document is new here. */
function withDirect(
  { rules, keptRevisions }: Indexing,
  before: DocState | undefined,
  id: string,
  leaf: Leaf,
  lastLive?: string,
): DocState {
  const old = before?.gone ? undefined : before
  const tree = old?.leaves ?? []
  const closed = tree.find((one) => descendsFrom(leaf, one))
  const basis = leaf.deleted ? lastLive : leaf.json
  const unknown = rules?.channels ? [] : [PUBLIC_CHANNEL]
  const own = basis === undefined ? unknown : indexedChannels(rules, parseBody(basis))
  const channels = leaf.deleted ? ((closed ?? old)?.channels ?? own) : own
  const leaves = addBranch(tree, { ...leaf, channels }) as DocState['leaves']
  const [winner] = leaves
  const wasLive = old && (old.leaves[0].deleted ? old.lastLive : old.leaves[0].json)
  return {
    id,
    leaves,
    channels: winner.deleted && old ? old.channels : winner.channels,
    grants: rules?.grants ? indexedGrants(rules, parseBody(winner.json)) : [],
    kept: keptAfter(old, replacedIn(tree, leaves), keptRevisions),
    lastLive: winner.deleted ? (wasLive ?? lastLive) : undefined,
    purged: before?.purged,
  }
}

/** Works out what these changes make of their documents. One seen before makes nothing. */
export async function absorb(
  { source, table, indexing }: Log,
  draft: Draft,
  changes: readonly Change[],
): Promise<DocWrite[]> {
  const read = reader(source)

  async function writeFor(id: string, revs: ReadonlySet<string>): Promise<DocWrite | undefined> {
    const [previous, claim, ...leaves] = await Promise.all([
      draft.read<Indexed>(docKey(id)),
      table.read<Claim>(claimKey(id)),
      ...[...revs].map((rev) => read({ id, rev })),
    ])
    const fresh = leaves.flatMap((leaf) => (leaf && !knows(previous, revOf(leaf)) ? leaf : []))
    if (fresh.length === 0) return undefined
    const arrived = new Map(fresh.map((leaf) => [revOf(leaf), leaf]))
    const intent = claim?.base === (previous?.seq ?? 0) ? claim.intent : undefined
    const judged = intent && fulfil(intent, previous, arrived, indexing)
    let next = judged ?? previous
    for (const leaf of fresh.sort((a, b) => Number(a.deleted) - Number(b.deleted))) {
      if (knows(next, revOf(leaf))) continue
      const orphan = !next && leaf.deleted && leaf.ids.length > 1
      const parent = orphan ? await read({ id, rev: revOf(leaf, 1) }) : undefined
      next = withDirect(indexing, next, id, leaf, parent?.deleted ? undefined : parent?.json)
    }
    const bodies = new Map([...bodiesOf(previous), ...bodiesOf(judged), ...(intent?.bodies ?? [])])
    return next && { previous, next, bodies, blobs: new Map() }
  }

  const leavesById = new Map<string, Set<string>>()
  for (const { id, changes: leaves } of changes) {
    leavesById.set(id, new Set([...(leavesById.get(id) ?? []), ...leaves.map(({ rev }) => rev)]))
  }
  const writes = await Promise.all([...leavesById].map(([id, revs]) => writeFor(id, revs)))
  return writes.filter((write) => write !== undefined)
}
