import { PROTOCOL_VERSION } from '../../model/pull-protocol.js'
import { requireServerAdmin } from '../accounts/identity.js'
import { json } from '../http/answers.js'
import { badRequest } from '../http/errors.js'
import { inRange } from '../http/range.js'
import { toCount } from '../http/values.js'
import type { Runtime } from '../runtime.js'
import type { Routes } from './route.js'

const MOST_UUIDS = 1000

/** Replicators name their checkpoints after this, so it lasts as long as the data. */
async function serverId({ backend: { records }, randomId }: Runtime): Promise<string | undefined> {
  const known = await records.get('server', 'uuid')
  if (known === undefined) await records.swap('server', 'uuid', undefined, randomId())
  return known ?? records.get('server', 'uuid')
}

export const serverRoutes: Routes = {
  '/': {
    GET: async ({ runtime }) =>
      json({
        couchdb: 'Welcome',
        version: '3.5.0',
        uuid: await serverId(runtime),
        features: [],
        vendor: { name: 'Pouchline' },
        pouchline: { protocol: PROTOCOL_VERSION },
      }),
  },
  '/_up': {
    async GET({ runtime, catalog }) {
      try {
        await runtime.backend.records.get('server', 'uuid')
        // On a shared backend, a gateway whose rules were replaced must leave its balancer.
        for (const name of Object.keys(runtime.config.databases ?? {})) await catalog.get(name)
      } catch (error) {
        runtime.report(error)
        return json({ status: 'unavailable', seeds: {} }, 503)
      }
      return json({ status: 'ok', seeds: {} })
    },
  },
  '/_metrics': {
    GET({ identity, runtime: { metrics, wakeups } }) {
      if (!identity.roles.includes('metrics')) requireServerAdmin(identity)
      const headers = { 'content-type': 'text/plain; version=0.0.4; charset=utf-8' }
      return new Response(metrics.text(wakeups.feeds), { headers })
    },
  },
  '/_uuids': {
    GET({ runtime, query }) {
      const length = toCount(query.get('count'), 'count') ?? 1
      if (length > MOST_UUIDS) throw badRequest('count parameter too large')
      return json({ uuids: Array.from({ length }, () => runtime.randomId()) })
    },
  },
  '/_all_dbs': {
    async GET({ identity, catalog, query }) {
      requireServerAdmin(identity)
      return json(inRange(['_users', ...(await catalog.names())], String, query).items)
    },
  },
}
