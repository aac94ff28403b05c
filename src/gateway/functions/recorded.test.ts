import { readFileSync } from 'node:fs'
import { describe, expect, it } from 'vitest'
import { BACKENDS, diskOf, EVERY_BACKEND, start } from '../gateway.fixture.js'
import { BODY, REASON, replayScenario } from '../routes/replay.fixture.js'

const recorded = (name) => JSON.parse(readFileSync(`fixtures/couchdb/${name}.json`, 'utf8'))
const { users, scenarios } = recorded('functions')

/** The steps that docs/stored-functions.md lists as differences. */
const DIFFERENCES = {
  'validate_doc_update: refusals': { 8: REASON },
  'validate_doc_update: oldDoc with new_edits=false': { 4: BODY, 5: BODY, 7: BODY, 9: BODY },
  'update handlers': { 13: 403 },
  filters: { 8: REASON },
  'CommonJS require': { 6: REASON },
  'checks when a design document is saved': { 1: REASON, 2: REASON, 8: BODY },
}

/** CouchDB judges each write again: as its admin, and with its own engine. */
async function differencesBehindCouchDB(disk) {
  const { javascript_engine } = await disk.server('GET', '/_node/_local/_versions')
  // With SpiderMonkey, its parser does not know `??`.
  const modern = javascript_engine?.name === 'spidermonkey' && { 9: 403, 10: 404 }
  return {
    'validate_doc_update: refusals': { 7: 403 },
    'checks when a design document is saved': modern,
  }
}

describe.each(BACKENDS)("CouchDB's stored functions on %s", (kind) => {
  it.each(scenarios)('$name', async (scenario) => {
    const databases = { copy: { anonymous: 'write' } }
    const disk = diskOf(kind)
    const started = await start(disk, { databases, onError() {} })
    const own = kind === 'couchdb' && (await differencesBehindCouchDB(disk))[scenario.name]
    // In CouchDB, the security document that a scenario starts with takes a sequence.
    const text = JSON.stringify(scenario).replace(/seq":"(\d+)/g, (_, n) => `seq":"${n - 1}`)
    await replayScenario(started, users, JSON.parse(text), {
      ...DIFFERENCES[scenario.name],
      ...own,
    })
  })
})

it.each(EVERY_BACKEND)("gives CouchDB's answers to view queries on %s", async (kind) => {
  const { docs, deletedIds, views, queries } = recorded('views')
  const { admin, ana } = await start(diskOf(kind), { rules: null })
  await admin.ok('POST', '/db/_bulk_docs', { docs: [...docs, { _id: '_design/app', views }] })
  for (const _id of deletedIds) await admin.save({ _id, _deleted: true })
  for (const { view, params, status, body } of queries) {
    if (view === '_all_docs') continue
    const query = Object.entries(params).map(([name, value]) => [
      name,
      /keys?$/.test(name) ? JSON.stringify(value) : String(value),
    ])
    const path = `/db/_design/app/_view/${view}?${new URLSearchParams(query)}`
    const answer = await ana.call('GET', path)
    for (const row of answer.body.rows ?? []) delete row.doc?._rev
    // The wording is the gateway's own, and CouchDB's offset under `keys` varies with its shards.
    const neutral = ({ offset, ref: _ref, ...rest }) =>
      JSON.parse(
        JSON.stringify({ ...rest, offset: params.keys ? undefined : offset }, (key, value) =>
          key === 'reason' ? undefined : value,
        ),
      )
    expect.soft([answer.status, neutral(answer.body)], path).toEqual([status, neutral(body)])
  }
})
