import { isObject } from '../../model/json.js'
import { requireAdmin } from '../access.js'
import { requireServerAdmin } from '../accounts/identity.js'
import { readSetting, writeSetting, type Security } from '../database.js'
import { formatCursor } from '../feeds/cursor.js'
import { json } from '../http/answers.js'
import { readJson, readObject } from '../http/body.js'
import { badRequest } from '../http/errors.js'
import { isTextList, toCount } from '../http/values.js'
import { postDocument } from './documents.js'
import { forMembers, locationOf, type DatabaseCall, type Routes } from './route.js'

const SETTING_BYTES = 1_000_000

/** The counts and the sequence cover only what the user may read. */
export async function describeDatabase({ db, member }: DatabaseCall): Promise<object> {
  const channels = [...member.reads]
  return {
    db_name: db.name,
    instance_start_time: '0',
    update_seq: formatCursor(db, await db.store.latest(channels)),
    purge_seq: 0,
    doc_count: await db.store.countIds(channels, {}, false),
    doc_del_count: await db.store.countIds(channels, {}, true),
    compact_running: db.compacting ?? false,
    props: {},
  }
}

function toSecurity(body: Record<string, unknown>): Security {
  for (const key of ['admins', 'members']) {
    const group = body[key] ?? {}
    if (isObject(group) && isTextList(group.names ?? []) && isTextList(group.roles ?? [])) continue
    throw badRequest(
      `\`${key}\` must be an object whose \`names\` and \`roles\` are lists of strings.`,
    )
  }
  return body
}

export const databaseRoutes: Routes = {
  '/:db': {
    GET: forMembers(async (call) => json(await describeDatabase(call))),
    POST: forMembers(postDocument),
    async PUT(call) {
      requireServerAdmin(call.identity)
      await call.catalog.create(call.params.db ?? '')
      return json({ ok: true }, 201, { location: locationOf(call) })
    },
    async DELETE({ identity, catalog, params, query }) {
      requireServerAdmin(identity)
      if (query.has('rev')) {
        throw badRequest(
          'You tried to DELETE a database with a ?=rev parameter. Did you mean to DELETE a document instead?',
        )
      }
      await catalog.drop(params.db ?? '')
      return json({ ok: true })
    },
  },
}

export const settingRoutes: Routes<DatabaseCall> = {
  '/_security': {
    GET: async ({ db }) => json(await readSetting(db, 'security')),
    async PUT({ db, member, request }) {
      requireAdmin(member)
      await writeSetting(db, 'security', toSecurity(await readObject(request, SETTING_BYTES)))
      return json({ ok: true })
    },
  },
  '/_revs_limit': {
    GET: async ({ db }) => json(await readSetting(db, 'revsLimit')),
    async PUT({ db, member, request }) {
      requireAdmin(member)
      const limit = toCount(await readJson(request, SETTING_BYTES), '_revs_limit')
      if (!limit) throw badRequest('`_revs_limit` must be at least 1.')
      await writeSetting(db, 'revsLimit', limit)
      return json({ ok: true })
    },
  },
  // Every acknowledged write is on the disk already.
  '/_ensure_full_commit': { POST: () => json({ ok: true, instance_start_time: '0' }, 201) },
}
