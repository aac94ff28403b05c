import type { StoredFunction } from '../../design/sandbox/job.js'
import { functionOf, splitName, viewOf } from '../../design/sandbox/stored.js'
import { isDesignId } from '../../model/document.js'
import { equalJson } from '../../model/json.js'
import type { AccessReport } from '../../model/pull-protocol.js'
import type { DocState } from '../backends/backend.js'
import { sha256 } from '../bytes.js'
import { readSetting, type Database } from '../database.js'
import { isStored, VIEW_FILTER, type FeedFilter } from '../feeds/filter.js'
import type { Scope } from '../feeds/scope.js'
import { badRequest, HttpError, notFound } from '../http/errors.js'
import { designsOf, type Designs } from './designs.js'
import { callEach, errorOf, userContext, valuesOf, winnerText } from './run.js'

/** The verdicts of one stored filter. `passes` knows only the documents that `prepare` was given. */
export interface Screen {
  prepare(docs: readonly DocState[]): Promise<void>
  passes(doc: DocState): boolean
}

/** The screen of each stored filter in a scope. One whose function has since changed has none. */
export type Screens = ReadonlyMap<FeedFilter, Screen>

/** A stored filter as it is now, for one user. */
export interface Pinned {
  /** With the version that its verdicts go by. */
  readonly filter: FeedFilter
  readonly screen: Screen
}

/** The function of a filter, and the text on which its results depend. */
function find(
  designs: Designs,
  { filter = '', params, strict }: FeedFilter,
): [StoredFunction, string] {
  const isView = filter === VIEW_FILTER
  const [id, name] = splitName(isView ? String(params?.view ?? '') : filter) ?? []
  if (!id || !name) throw badRequest('`view` must be of the form `designname/viewname`')
  const design = designs.get(id)
  const fn = design && (isView ? viewOf(design, name)?.map : functionOf(design, 'filter', name))
  if (!fn && strict) throw notFound(design && `missing json key: ${name}`)
  // To a device, a 404 would say that the database is gone.
  if (!fn) throw badRequest(`${id} has no stored filter "${name}". Push it, or correct the name.`)
  if (isView) return [{ ...fn, kind: 'emits' }, fn.program]
  // A filter that stands alone outlasts changes to the rest, which spares every device a new pull.
  const source = (design.doc.filters as Record<string, string>)[name] ?? ''
  const reaches = /\b(require|this|eval)\b/.test(source)
  return [fn, reaches ? JSON.stringify({ ...design.doc, _rev: '', _attachments: '' }) : source]
}

function screenOf(db: Database, fn: StoredFunction, filter: FeedFilter, request: string): Screen {
  const passing = new WeakSet<DocState>()
  const isAsked = ({ id, leaves: [{ deleted }] }: DocState): boolean =>
    fn.kind === 'emits' ? !deleted && !isDesignId(id) : !deleted || Boolean(filter.strict)
  async function verdicts(inputs: readonly string[]): Promise<unknown[]> {
    if (fn.kind === 'emits') return valuesOf(db, fn, inputs)
    return (await callEach(db, fn, inputs)).map(({ value, failure }) => {
      // Whatever it threw, a 401 or a 403 would tell a device something that is not so.
      if (failure) throw errorOf({ ...failure, status: 500 })
      return value
    })
  }
  return {
    async prepare(docs) {
      const asked = docs.filter(isAsked)
      const values = await verdicts(asked.map((doc) => `[${winnerText(doc)},${request}]`))
      asked.forEach((doc, at) => values[at] && passing.add(doc))
    },
    passes: (doc) => passing.has(doc) || (doc.leaves[0].deleted && !filter.strict),
  }
}

/** Finds the function of a stored filter. Throws when there is none. */
export async function pin(
  db: Database,
  user: AccessReport,
  filter: FeedFilter,
): Promise<Pinned | undefined> {
  if (!isStored(filter)) return undefined
  const [fn, basis] = find(await designsOf(db), filter)
  const query = { ...filter.params, filter: filter.filter }
  const secObj = await readSetting(db, 'security')
  const userCtx = userContext(db, user)
  const request = JSON.stringify({
    query,
    userCtx,
    secObj,
    headers: {},
    info: { db_name: db.name },
  })
  const version = await sha256(JSON.stringify([basis, userCtx, basis.includes('secObj') && secObj]))
  return {
    filter: { ...filter, version: version.slice(0, 24) },
    screen: screenOf(db, fn, filter, request),
  }
}

/** A former filter only spares a resend, so one that is gone or fails passes nothing. */
async function formerScreen(
  db: Database,
  scope: Scope,
  filter: FeedFilter,
): Promise<Screen | undefined> {
  const spared = (error: unknown): undefined => {
    if (!(error instanceof HttpError)) throw error
  }
  const pinned = await pin(db, scope.access, filter).catch(spared)
  if (!pinned || pinned.filter.version !== filter.version) return undefined
  return { ...pinned.screen, prepare: (docs) => pinned.screen.prepare(docs).catch(spared) }
}

/** `current` is the scope's own filter, if that is a stored one. */
export async function screensOf(
  db: Database,
  scope: Scope,
  current: Pinned | undefined,
): Promise<Screens> {
  const screens = new Map<FeedFilter, Screen>()
  for (const { filter } of [scope, ...scope.held.flatMap(({ within }) => within)]) {
    const isCurrent = equalJson(filter, scope.filter)
    const screen = isCurrent ? current?.screen : await formerScreen(db, scope, filter)
    if (screen) screens.set(filter, screen)
  }
  return screens
}
