import type { Doc } from 'pouchline'
import {
  auditTime,
  combineLatest,
  concatMap,
  filter,
  map,
  merge,
  scan,
  switchMap,
  type Observable,
} from 'rxjs'
import type { Device, GatewayLink, Session } from '../devices/device.js'
import type { Stamped } from '../devices/strategies.js'
import { ask } from '../gateway/ask.js'
import { INSPECTOR } from '../settings.js'
import type { Feed } from './changes-feed.js'
import type { TreeNode } from './tree-layout.js'

/** A revision that the gateway or a device has, or had while the page watched. */
export interface Revision extends TreeNode {
  readonly doc: Doc<Stamped> | undefined
  /** The user of each device that shows it. */
  readonly viewers: readonly string[]
  readonly fate: 'accepted' | 'unsent' | 'refused' | 'superseded'
}

/** A leaf as CouchDB and PouchDB give it with `revs=true`. */
type Leaf = Doc<Stamped> & { _revisions: { start: number; ids: string[] } }

/** One holder's part of the tree. */
interface Holding {
  readonly leaves: readonly Leaf[]
  readonly accepted: boolean
  readonly bodies?: readonly Doc<Stamped>[]
  readonly refused?: readonly string[]
  readonly user?: string
}

/** Long enough to read the tree once for a burst of keystrokes. */
const CALM_MS = 60

/** The revision tree of one document, joined from the gateway's and each device's. */
export function followRevisions(
  id: string,
  {
    gateway,
    devices,
    feed,
  }: { gateway: GatewayLink; devices: readonly Device[]; feed: Observable<Feed> },
): Observable<Revision[]> {
  return combineLatest(devices.map(({ session }) => session.values)).pipe(
    switchMap((sessions) =>
      merge(
        feed.pipe(filter(({ rows }) => rows.some((row) => row.id === id))),
        ...sessions.map(({ db }) => db.doc(id)),
      ).pipe(
        auditTime(CALM_MS),
        // A holder that cannot be reached, or lacks the document, adds nothing.
        concatMap(() =>
          Promise.allSettled([onGateway(gateway, id), ...sessions.map((one) => onDevice(one, id))]),
        ),
      ),
    ),
    map((results) =>
      results.flatMap((result) => (result.status === 'fulfilled' ? result.value : [])),
    ),
    scan(join, []),
  )
}

async function onGateway(gateway: GatewayLink, id: string): Promise<Holding> {
  const answer = await ask(gateway, '_bulk_get?revs=true', {
    user: INSPECTOR,
    body: { docs: [{ id }] },
  })
  const { results } = (await answer.json()) as { results: { docs: { ok?: Leaf }[] }[] }
  return {
    leaves: results.flatMap(({ docs }) => docs.flatMap(({ ok }) => ok ?? [])),
    accepted: true,
  }
}

async function onDevice({ db, user }: Session, id: string): Promise<Holding> {
  const history = await db.history(id)
  const [{ pending }, { items }] = await Promise.all([db.doc(id).ready, db.rejections.ready])
  const found = history.length ? await db.pouch.get<Leaf>(id, { open_revs: 'all', revs: true }) : []
  return {
    user,
    // A leaf that goes while it is being read comes as `missing`.
    leaves: found.flatMap(({ ok }) => ok ?? []),
    accepted: !pending && !db.doc(id).value.pending,
    bodies: history.map(({ doc }) => doc),
    refused: items.map(({ doc }) => doc._rev),
  }
}

/** A rebase or a rollback removes a revision from its device, so the drawing remembers it. */
function join(before: Revision[], holdings: Holding[]): Revision[] {
  const refused = new Set(holdings.flatMap((holding) => holding.refused ?? []))
  const tree = new Map<string, Revision>()
  for (const old of before) {
    const fate = refused.has(old.rev) ? 'refused' : old.fate === 'unsent' ? 'superseded' : old.fate
    tree.set(old.rev, { ...old, fate, viewers: [], shown: false })
  }
  for (const { leaves, bodies = [], user, ...holding } of holdings) {
    const known = new Map([...bodies, ...leaves].map((doc) => [doc._rev, doc]))
    for (const { start, ids } of leaves.map((leaf) => leaf._revisions)) {
      const line = ids.map((hash, index) => `${start - index}-${hash}`)
      line.forEach((rev, index) => {
        const old = tree.get(rev)
        const accepted = holding.accepted || old?.accepted === true
        const viewers = [
          ...(old?.viewers ?? []),
          ...(user && bodies[0]?._rev === rev ? [user] : []),
        ]
        tree.set(rev, {
          rev,
          parent: line[index + 1] ?? old?.parent,
          doc: known.get(rev) ?? old?.doc,
          fate: accepted ? 'accepted' : 'unsent',
          shown: viewers.length > 0,
          accepted,
          viewers,
        })
      })
    }
  }
  return [...tree.values()]
}

/** The id of each document as it is edited on any device. */
export function followEdits(devices: readonly Device[]): Observable<string> {
  let newest = Date.now()
  const latest = ({ db }: Session): Observable<Doc<Stamped> | undefined> =>
    db
      .find<Stamped>({
        selector: { updatedAt: { $gt: 0 } },
        sort: [{ updatedAt: 'desc' }],
        limit: 1,
      })
      .select(({ docs }) => docs[0])
  return merge(...devices.map(({ session }) => session.values.pipe(switchMap(latest)))).pipe(
    concatMap((doc) => {
      if (!doc?.updatedAt || doc.updatedAt <= newest) return []
      newest = doc.updatedAt
      return [doc._id]
    }),
  )
}
