import { collectionsOf } from '../collections/collection.js'
import type { CollectionDefinitions } from '../collections/definition.js'
import type { DefinitionsFor } from '../collections/types.js'
import { historyOf } from '../conflicts/history.js'
import { InboxStore } from '../conflicts/inbox-store.js'
import { resolveConflict } from '../conflicts/resolve.js'
import { EditQueue } from '../edits/edit-queue.js'
import { retry } from '../edits/recovery.js'
import { RejectionStore } from '../edits/rejection-store.js'
import { dropRejection } from '../edits/rejections.js'
import { UndoStack } from '../edits/undo.js'
import { checkId, checkIsObject, live, type AnyDoc, type Doc } from '../model/document.js'
import { checkChoice } from '../model/options.js'
import { idMaker } from '../model/runtime.js'
import { importPouchInto } from '../storage/pouch-over.js'
import { storageUsage } from '../storage/usage.js'
import { stateStore } from '../stores/store.js'
import { createStores } from '../stores/stores.js'
import { WorkingSet } from '../stores/working-set.js'
import { createAuth, sessionState, type SessionState } from '../sync/auth.js'
import { readAttachment } from '../sync/read-attachment.js'
import { SyncControl } from '../sync/sync-control.js'
import { Tenancy, type Premises } from '../sync/tenancy.js'
import { UserReplicas } from '../sync/user-replicas.js'
import type { Workspace } from '../sync/workspace.js'
import type { Conflicts, Database, Rejections } from './database.js'
import { editCalls } from './edit-calls.js'
import { hosts } from './hosts.js'
import { readOptions, type DatabaseOptions } from './options.js'
import { pouchGetter } from './pouch-getter.js'

/** Makes a database. It returns at once and opens in the background, so any call can follow. */
export function createDatabase<
  T = AnyDoc,
  const C extends CollectionDefinitions | DefinitionsFor<T> = DefinitionsFor<T>,
>(options: DatabaseOptions<T, C>): Database<T, C> {
  // `T` is the app's word about its documents. Nothing at run time depends on it.
  return assemble(options as DatabaseOptions) as unknown as Database<T, C>
}

function assemble(options: DatabaseOptions): Database {
  const { policy, shapes, retention, remote } = readOptions(options)
  const [screen, undo] = [new WorkingSet(), new UndoStack()]
  const [inbox, rejected] = [new InboxStore(), new RejectionStore()]
  const session = stateStore<SessionState>({ loading: true, user: null }, (state) => !state.loading)
  const queue = new EditQueue(policy, undo)
  const replicas = new UserReplicas(options.name, options.storage, retention)
  const sync = new SyncControl(remote, policy.runtime, () => queue.saved())
  const premises: Premises = {
    ...{ replicas, account: remote?.account, policy, screen, queue, sync },
    followers: [undo, inbox, rejected].map(
      (part) => (workspace) => part.follow(workspace.replica, policy),
    ),
    onSession(error) {
      session.set(sessionState(remote?.account))
      if (error) for (const list of [inbox, rejected]) list.show([])
    },
  }
  const tenancy = new Tenancy(premises)
  const makeId = idMaker(policy.runtime)
  const { calls, ports } = editCalls(queue, policy, undo, makeId)

  /** The workspace, once the edits made before this call are on the disk. */
  const saved = async (): Promise<Workspace> => {
    await tenancy.ready()
    await queue.saved()
    return tenancy.ready()
  }

  const close = async (): Promise<void> => {
    for (const state of [inbox, rejected, session, undo.state]) state.close()
    await tenancy.close()
  }

  const conflicts: Conflicts = Object.assign(inbox.store, {
    resolve: (id: string, doc: unknown) => queue.submit(resolveConflict(id, doc, policy)),
  })

  const rejections: Rejections = Object.assign(rejected.store, {
    retry: (key: string) => queue.submit(retry(key)),
    discard: async (key: string) => (await saved()).replica.write((tx) => dropRejection(tx, key)),
  })

  const pouch = pouchGetter(options.name, tenancy, replicas)
  const stores = createStores(screen, {
    ...ports,
    revision: (id, rev) => tenancy.current?.overlay.shownRevision(id, rev),
  })
  const get = async (id: string): Promise<Doc | undefined> => {
    checkId(id, policy.limits)
    const { overlay } = tenancy.current ?? (await tenancy.ready())
    return live(overlay.shown(id))
  }
  const host = { ...stores, policy, shapes, makeId, get, submit: queue.submit.bind(queue) }
  const collection = collectionsOf(host)
  hosts.set(collection, host)
  return {
    ...stores,
    ...calls,
    get: get as Database['get'],
    collection: collection as never,
    getAttachment: async (id, name, from) =>
      readAttachment(await tenancy.ready(), remote, [id, name, from?.rejection]),
    async history(id) {
      checkId(id, policy.limits)
      return historyOf((await saved()).replica.entries.get(id), retention, policy.upgrade) as never
    },
    undoable: undo.state.store,
    can(action, doc) {
      checkChoice(action, ['read', 'write'], 'action')
      checkIsObject(doc)
      const _id = doc._id ?? ''
      if (typeof _id !== 'string') checkId(_id, policy.limits)
      const { permission, overlay } = tenancy.current ?? {}
      return permission?.can(action, { ...doc, _id }, overlay?.current(_id)) ?? true
    },
    sync: sync.api,
    auth: createAuth(premises, tenancy, session.store),
    conflicts,
    rejections,
    get pouch() {
      return pouch()
    },
    importPouch: async (source) => importPouchInto((await saved()).replica, source),
    usage: storageUsage,
    close,
    destroy: () => close().then(() => replicas.destroy()),
  }
}
