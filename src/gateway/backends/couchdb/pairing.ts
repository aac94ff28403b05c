import { randomUUID } from 'node:crypto'
import type { Records } from '../backend.js'
import { spaceOf, type Security } from '../../database.js'
import { ignoring } from './server.js'
import { FORMAT, STATE_ID, snapshotOf, type Snapshot, type State } from './state.js'
import type { RawDoc, Table } from './table.js'

/** Replication leaves it behind, so a database that was restored that way gets a new log. */
const MARKER = '_local/pouchline'

function markerOf({ server, path }: Table): Promise<RawDoc | undefined> {
  return server.json<RawDoc>(`${path}/${MARKER}`).catch(ignoring(404))
}

/** False when the documents' database is not the one that this log was made from. */
export async function isPaired(source: Table, state: State): Promise<boolean> {
  return (await markerOf(source))?.log === state.id
}

function emptyState(generation: string): State {
  const progress = { head: 0, batch: 0, since: 0, stale: null }
  const identity = { format: FORMAT, id: randomUUID(), paired: false }
  return { ...identity, ...progress, holder: null, generation, epoch: '' }
}

/** Opens the log of a database. Either is created if needed, and a log of other data is replaced. */
export async function pair(source: Table, table: Table, generation: string): Promise<Snapshot> {
  const { server } = source
  await server.create(source.path)
  for (;;) {
    await server.create(table.path)
    const { doc } = await table.find(STATE_ID)
    if (!doc) {
      await table.swap({ _id: STATE_ID, state: emptyState(generation) })
      continue
    }
    const { rev, ...state } = snapshotOf(doc)
    if (!state.paired) {
      const body = { _rev: (await markerOf(source))?._rev, log: state.id }
      await server.json(`${source.path}/${MARKER}`, { method: 'PUT', body }).catch(ignoring(409))
      await table.swap({ _id: STATE_ID, _rev: rev, state: { ...state, paired: true } })
    } else if (await isPaired(source, state)) return { ...state, rev }
    else await server.remove(table.path)
  }
}

/**
 * A database whose own security document names members keeps to them behind the gateway. The
 * gateway's is never written back: CouchDB would let those members past the rules.
 */
export async function adoptSecurity(source: Table, name: string, records: Records): Promise<void> {
  const path = `${source.path}/_security`
  const security = await source.server.json<Security>(path).catch(ignoring(404))
  const named = [security?.admins, security?.members].flatMap((group) => [
    ...(group?.names ?? []),
    ...(group?.roles ?? []).filter((role) => role !== '_admin'),
  ])
  if (named.length === 0) return
  await records.swap(spaceOf(name, 'settings'), 'security', undefined, JSON.stringify(security))
}
