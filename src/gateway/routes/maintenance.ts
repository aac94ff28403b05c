import { requireAdmin } from '../access.js'
import { inTurn, type Database } from '../database.js'
import { purge } from '../documents/purge.js'
import { json } from '../http/answers.js'
import { readObject, requireJsonType } from '../http/body.js'
import { toRevs } from '../http/values.js'
import { nextTurn } from '../turns.js'
import type { DatabaseCall, Routes } from './route.js'

/** Writes take their turns between the steps. A stop leaves the rest for the next compaction. */
async function compact(db: Database): Promise<void> {
  const step = (from: string | undefined): Promise<string | undefined> =>
    inTurn(db, async () =>
      db.dropped || db.runtime.wakeups.closed ? undefined : db.store.compact(from),
    )
  db.compacting = true
  try {
    for (let from = await step(undefined); from !== undefined; from = await step(from)) {
      await nextTurn()
    }
    db.runtime.log('info', 'compacted', { database: db.name })
  } finally {
    db.compacting = false
  }
}

export const maintenanceRoutes: Routes<DatabaseCall> = {
  '/_purge': {
    async POST({ db, member, request, runtime }) {
      requireAdmin(member)
      const body = await readObject(request, runtime.limits)
      const wanted = new Map(Object.entries(body).map(([id, revs]) => [id, toRevs(revs)]))
      const purged = await purge(db, wanted)
      const revisions = [...purged.values()].flat().length
      runtime.log('info', 'purged', { database: db.name, user: member.name, revisions })
      return json({ purge_seq: null, purged: Object.fromEntries(purged) }, 201)
    },
  },
  '/_compact': {
    POST({ db, member, request, runtime }) {
      requireAdmin(member)
      requireJsonType(request)
      if (!db.compacting) compact(db).catch(runtime.report)
      return json({ ok: true }, 202)
    },
  },
}
