import { createHash } from 'node:crypto'
import { ValidationError } from '../../../model/errors.js'
import type { Backend } from '../backend.js'
import { Lists } from './lists.js'
import { adoptSecurity, pair } from './pairing.js'
import { couchRecords } from './records.js'
import { couchRelay } from './relay.js'
import { Server, refusalIn, sharedAbort, unavailable, type CouchDBOptions } from './server.js'
import { SharedState } from './state.js'
import { couchStore, type CouchStore } from './store.js'
import { Table } from './table.js'
import { withUsers } from './users.js'

/** Longer names are shortened for the log, which must stay within CouchDB's 238 characters. */
const LONGEST_NAME = 150

function logName(name: string): string {
  const digest = createHash('sha256').update(name).digest('hex')
  return `pouchline$log$${name.length > LONGEST_NAME ? digest : name}`
}

/** Names what the operator can mend about a failure at the start. */
function explain(server: Server, cause: unknown): unknown {
  if (refusalIn(cause, 401, 403)) {
    const message = `CouchDB at ${server.url} refused the gateway. Put the name and password of a server admin in the URL: http://admin:password@host:5984.`
    return new ValidationError('invalid_option', message, { path: 'couchdb', cause })
  }
  const reason = cause instanceof Error && cause.cause instanceof Error ? cause.cause : undefined
  if (!reason || !('code' in reason) || reason.code !== 'network') return cause
  return unavailable(`CouchDB does not answer at ${server.url}. Start it, or check the URL.`, cause)
}

/** A backend in CouchDB, which any number of gateways share. `report` hears of background failures. */
export async function couchBackend(
  options: CouchDBOptions,
  report: (error: unknown) => void,
): Promise<Backend> {
  const server = new Server(options, report)
  const stop = sharedAbort()
  const users = new Table(server, '_users')
  const [others, relay] = await Promise.all([
    couchRecords(new Table(server, 'pouchline$records'), stop.signal),
    couchRelay(new Table(server, 'pouchline$signals'), users, stop.signal),
  ]).catch((cause: unknown) => {
    stop.abort()
    throw explain(server, cause)
  })
  const records = withUsers(others, users)
  const stores = new Map<string, CouchStore>()

  return {
    records,
    relay,
    async open(name, onCommit, indexing) {
      await stores.get(name)?.close()
      const [source, table] = [new Table(server, name), new Table(server, logName(name))]
      const state = new SharedState(table, await pair(source, table, indexing.generation))
      await adoptSecurity(source, name, records)
      const lists = new Lists(state, onCommit)
      const store = couchStore({ source, table, state, lists, indexing })
      stores.set(name, store)
      return store
    },
    async drop(name) {
      await stores.get(name)?.close()
      stores.delete(name)
      await server.remove(server.pathOf(logName(name)))
      await server.remove(server.pathOf(name))
    },
    async close() {
      stop.abort()
      await Promise.all([relay.drain(), ...[...stores.values()].map((store) => store.close())])
    },
  }
}
