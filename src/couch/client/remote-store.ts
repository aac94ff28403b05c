import { type Deferred, deferred } from '../../model/deferred.js'
import type { Edit } from '../../model/edit.js'
import { asPouchlineError, type PouchlineError } from '../../model/errors.js'
import { equalJson, freezeJson } from '../../model/json.js'
import type { LiveState } from '../../stores/live-store.js'
import { sameMembers, StateCell, Store } from '../../stores/store.js'
import type { Link } from './link.js'
import { applyRecipe, type Change } from './recipe.js'

/** The state of a store over a document on the server. It has the shape of `db.doc`'s. */
export interface RemoteState<T> extends LiveState {
  /** `undefined` while loading, and when the document is absent or may not be read. */
  readonly doc: T | undefined
  readonly conflicted: false
}

/** One document on the server, read again at intervals and after each of this client's writes. */
export interface RemoteStore<T, R = void> extends Store<RemoteState<T>> {
  /** Shows the change at once. If the server does not take it, it rejects and is rolled back. */
  update(recipe: Change<T>): Edit<R>
  /** Reads the document now, and gives the state after that. */
  refresh(): Promise<RemoteState<T>>
}

export interface Remote<T, R> {
  read(): Promise<T | undefined>
  write(recipe: Change<T>): Promise<R>
  /** Leaves out what a state must not show. */
  conceal?(doc: T): T
}

interface Waiting<T, R> extends Deferred<R> {
  readonly recipe: Change<T>
}

const LOADING = {
  loading: true,
  error: undefined,
  doc: undefined,
  pending: false,
  conflicted: false,
} as const

/** Reads and writes take turns, so an older answer never replaces a newer one. */
class RemoteDocument<T extends object, R> {
  readonly store: RemoteStore<T, R>
  readonly #cell: StateCell<RemoteState<T>>
  readonly #remote: Remote<T, R>
  #state: RemoteState<T> = LOADING
  #known: Pick<RemoteState<T>, 'loading' | 'error' | 'doc'> = LOADING
  /** The stored document with the waiting edits applied. */
  #shown: T | undefined
  #waiting: Waiting<T, R>[] = []
  #turn: Promise<unknown> = Promise.resolve()
  /** Rises when the user changes, which voids the answers under way. */
  #epoch = 0

  constructor(link: Link, url: string, remote: Remote<T, R>) {
    this.#remote = remote
    this.#cell = new StateCell<RemoteState<T>>(
      LOADING,
      ({ loading }) => !loading,
      () => {
        let timer: ReturnType<typeof setTimeout> | undefined
        const read = (userChanged?: boolean): void => {
          if (userChanged) this.#forget()
          void this.#refresh().then(() => {
            clearTimeout(timer)
            if (link.readers.get(url) !== read || link.poll === Infinity) return
            timer = setTimeout(read, link.poll)
          })
        }
        link.readers.set(url, read)
        read()
        return () => {
          clearTimeout(timer)
          link.readers.delete(url)
          // It will not hear of a change of user now.
          this.#forget()
        }
      },
    )
    this.store = Object.assign(new Store(this.#cell), {
      update: (recipe: Change<T>) => this.#update(recipe),
      refresh: () => this.#hold(() => this.#refresh()),
    })
  }

  #refresh(): Promise<RemoteState<T>> {
    return this.#inTurn(async () => {
      const epoch = this.#epoch
      let [doc, error] = [this.#known.doc, undefined as PouchlineError | undefined]
      try {
        doc = await this.#remote.read()
      } catch (thrown) {
        error = asPouchlineError(thrown, 'callback_failed', 'The document could not be read')
        if (['unauthorized', 'forbidden', 'not_found'].includes(error.code)) doc = undefined
        if (error.message === this.#known.error?.message) error = this.#known.error
      }
      if (epoch === this.#epoch) this.#learn({ loading: false, error, doc })
      return this.#state
    })
  }

  #update(recipe: Change<T>): Edit<R> {
    const edit = { ...deferred<R>(), recipe }
    try {
      this.#shown &&= applyRecipe(this.#shown, recipe)
      this.#waiting.push(edit)
      this.#publish()
      void this.#hold(() => this.#inTurn(() => this.#save([...this.#waiting])))
    } catch (thrown) {
      edit.reject(thrown)
    }
    return Object.assign(edit.promise, { synced: edit.promise })
  }

  /** Keeps the store running meanwhile, since only then does it hear of a change of user. */
  #hold<V>(work: () => Promise<V>): Promise<V> {
    const held = this.store.subscribe()
    return work().finally(() => held.unsubscribe())
  }

  #inTurn<V>(work: () => Promise<V>): Promise<V> {
    const done = this.#turn.then(work)
    this.#turn = done
    return done
  }

  /** Edits that waited together go as one write. */
  async #save(edits: Waiting<T, R>[]): Promise<void> {
    if (edits.length === 0) return
    const epoch = this.#epoch
    let written: T | undefined
    try {
      const result = await this.#remote.write((draft) => {
        written = edits.reduce((doc, { recipe }) => applyRecipe(doc, recipe), draft as T)
        return written
      })
      for (const edit of edits) edit.resolve(result)
    } catch (thrown) {
      // A fault of one edit must not take the others with it.
      const theirs = !written || (thrown as PouchlineError).code === 'forbidden'
      if (theirs && edits.length > 1) {
        for (const edit of edits) await this.#save([edit])
        return
      }
      for (const edit of edits) edit.reject(thrown)
      written = undefined
    }
    const done = new Set(edits)
    this.#waiting = this.#waiting.filter((edit) => !done.has(edit))
    const doc = epoch === this.#epoch && written
    this.#learn(doc ? { loading: false, error: undefined, doc } : this.#known)
  }

  #forget(): void {
    this.#epoch++
    this.#learn(LOADING)
  }

  #learn(known: Pick<RemoteState<T>, 'loading' | 'error' | 'doc'>): void {
    this.#known = known
    this.#shown = this.#waiting.reduce((doc, { recipe }) => {
      try {
        return doc && applyRecipe(doc, recipe)
      } catch {
        // Its write runs it again, and rejects with the reason.
        return doc
      }
    }, known.doc)
    this.#publish()
  }

  #publish(): void {
    const { loading, error } = this.#known
    const shown = this.#shown && (this.#remote.conceal?.(this.#shown) ?? this.#shown)
    const doc = equalJson(shown, this.#state.doc) ? this.#state.doc : freezeJson(shown)
    const state = { ...LOADING, loading, error, doc, pending: this.#waiting.length > 0 }
    if (!sameMembers(state, this.#state)) this.#cell.set((this.#state = state))
  }
}

/** Equal calls give the same store. */
export function remoteStore<T extends object, R>(
  link: Link,
  url: string,
  remote: Remote<T, R>,
): RemoteStore<T, R> {
  return link.cache.get(`store ${url}`, () => new RemoteDocument(link, url, remote).store)
}
