import { sha256 } from '../bytes.js'
import { spaceOf, type Database } from '../database.js'
import type { Place, Scope } from './scope.js'

const DAY = 86_400_000
const CURSOR = /^(\d{1,15})(?:-([0-9a-f]+)(?:-([0-9a-f]+))?)?$/

/** `position-epoch-scope`. Without a scope it is a bare position, as `update_seq` gives. */
export interface Cursor {
  readonly position: number
  readonly epoch?: string
  readonly scopeId?: string
}

export function parseCursor(text: string): Cursor | undefined {
  const [, position, epoch, scopeId] = CURSOR.exec(text) ?? []
  return position === undefined ? undefined : { position: Number(position), epoch, scopeId }
}

export function formatCursor(db: Database, position: number, scopeId?: string): string {
  return `${position}-${db.epoch}${scopeId ? `-${scopeId}` : ''}`
}

/** A scope with the id that cursors name it by. */
export interface SavedScope {
  readonly id: string
  readonly scope: Scope
  readonly savedAt: number
}

async function store(db: Database, id: string, scope: Scope): Promise<SavedScope> {
  const { backend, limits, now } = db.runtime
  const saved = { id, scope, savedAt: now() }
  // A scope in use is renewed once a day, so it gets a day more than it is promised.
  const expiresAt = Math.ceil(saved.savedAt + (limits.cursorDays + 1) * DAY)
  await backend.records.put(spaceOf(db.name, 'scopes'), id, JSON.stringify(saved), expiresAt)
  return saved
}

async function load(db: Database, id: string): Promise<SavedScope | undefined> {
  const text = await db.runtime.backend.records.get(spaceOf(db.name, 'scopes'), id)
  return text === undefined ? undefined : renew(db, JSON.parse(text) as SavedScope)
}

export async function renew(db: Database, saved: SavedScope): Promise<SavedScope> {
  return db.runtime.now() - saved.savedAt < DAY ? saved : store(db, saved.id, saved.scope)
}

/** The id is a digest, so the devices of one user share a record when their scopes agree. */
export async function saveScope(db: Database, scope: Scope): Promise<SavedScope> {
  const id = (await sha256(db.epoch + JSON.stringify(scope))).slice(0, 24)
  return { ...((await load(db, id)) ?? (await store(db, id, scope))), scope }
}

/** False when the cursor has seen writes that this history lacks, as after a restored backup. */
export async function isInHistory(db: Database, { epoch, position }: Cursor): Promise<boolean> {
  const end = epoch === undefined ? await db.store.head() : await db.store.endOfEpoch(epoch)
  return end !== undefined && position <= end
}

/** The place of a cursor, unless it is unknown, another user's, or from a lost history. */
export async function resolveCursor(
  db: Database,
  user: string | null,
  cursor: Cursor | undefined,
): Promise<(Place & { readonly saved: SavedScope }) | undefined> {
  if (!cursor?.scopeId || !(await isInHistory(db, cursor))) return undefined
  const saved = await load(db, cursor.scopeId)
  if (!saved || saved.scope.access.name !== user) return undefined
  return { saved, scope: saved.scope, position: cursor.position }
}
