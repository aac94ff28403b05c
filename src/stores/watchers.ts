import type { Doc } from '../model/document.js'
import { type FieldPath, isPresent, readField } from '../query/field-path.js'
import { KeyRouter } from '../query/key-router.js'
import type { Equality } from '../query/selector.js'
import type { Shown } from './ports.js'

/** Hears of a change to one document. */
export type Watcher = (id: string, before: Shown | undefined, after: Shown | undefined) => void

interface FieldRoutes {
  readonly paths: readonly FieldPath[]
  readonly router: KeyRouter<Watcher>
}

/** Sends each change to those it can affect. Each `watch` method returns its own undoing. */
export class Watchers {
  readonly #byId = new Map<string, Set<Watcher>>()
  readonly #byFields = new Map<string, FieldRoutes>()
  readonly #ofAll = new Set<Watcher>()

  watchId(id: string, watcher: Watcher): () => void {
    const watchers = this.#byId.get(id) ?? new Set()
    this.#byId.set(id, watchers.add(watcher))
    return () => {
      if (watchers.delete(watcher) && watchers.size === 0) this.#byId.delete(id)
    }
  }

  /** Watches the documents that meet every equality, before or after their change. */
  watchWhere(equalities: readonly Equality[], watcher: Watcher): () => void {
    if (equalities.length === 0) {
      this.#ofAll.add(watcher)
      return () => this.#ofAll.delete(watcher)
    }
    const paths = equalities.map(([path]) => path)
    const name = JSON.stringify(paths)
    const routes = this.#byFields.get(name) ?? { paths, router: new KeyRouter() }
    this.#byFields.set(name, routes)
    const key = equalities.map(([, value]) => value)
    const remove = routes.router.add(key, watcher)
    return () => {
      remove()
      if (routes.router.size === 0) this.#byFields.delete(name)
    }
  }

  notify(id: string, before: Shown | undefined, after: Shown | undefined): void {
    const tell = (watcher: Watcher): void => watcher(id, before, after)
    this.#byId.get(id)?.forEach(tell)
    this.#ofAll.forEach(tell)
    for (const routes of this.#byFields.values()) {
      const left = watchersOf(routes, before?.was ?? before?.doc)
      const entered = watchersOf(routes, after?.was ?? after?.doc)
      left?.forEach(tell)
      if (entered !== left) entered?.forEach(tell)
    }
  }
}

function watchersOf(
  { paths, router }: FieldRoutes,
  doc: Doc | undefined,
): Set<Watcher> | undefined {
  const key = paths.map((path) => readField(doc, path))
  return key.every(isPresent) ? router.get(key) : undefined
}
