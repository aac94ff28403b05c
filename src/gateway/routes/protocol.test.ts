import { readFileSync } from 'node:fs'
import { describe, it } from 'vitest'
import { BACKENDS, diskOf, start } from '../gateway.fixture.js'
import { BODY, ONE_LESS, PENDING, replayScenario } from './replay.fixture.js'

const { users, scenarios } = JSON.parse(readFileSync('fixtures/couchdb/protocol.json', 'utf8'))

/** The steps that docs/gateway.md lists as differences. A number is the status given instead. */
const DIFFERENCES = {
  server: { 0: BODY, 1: BODY, 5: BODY },
  'database lifecycle': { 7: BODY, 8: BODY },
  'revision tree': { 9: BODY },
  open_revs: { 6: BODY },
  'reserved fields and ids': { 12: 200 },
  '_bulk_docs with new_edits=false': { 5: BODY },
  '_local documents': { 6: 400 },
  _changes: { 13: BODY },
  '_changes, filters': {
    5: PENDING,
    6: PENDING,
    8: BODY,
    10: BODY,
    11: BODY,
    13: PENDING,
    17: BODY,
  },
  'inline attachments': { 1: BODY, 2: BODY, 3: BODY },
  'attachments in replicated writes': { 4: 201 },
  _revs_limit: { 2: 400 },
  _purge: { 6: ONE_LESS },
  _security: { 6: BODY, 7: BODY, 8: 403, 12: 400, 14: 401, 15: BODY },
  _session: { 10: BODY },
  '_users sign-up and password change': { 0: 201, 1: 409, 2: 403, 11: BODY },
  'malformed requests': { 7: BODY },
}

describe.each(BACKENDS)("CouchDB's answers on %s", (kind) => {
  it.each(scenarios)('$name', async (scenario) => {
    const started = await start(diskOf(kind), { cors: { origins: ['http://app.example'] } })
    if (scenario.createDb !== false) await started.admin.ok('PUT', '/copy')
    await replayScenario(started, users, scenario, DIFFERENCES[scenario.name])
  })
})
