import type { AnyDoc, Doc } from '../../model/document.js'
import type { Saved } from '../../model/edit.js'
import type { Login } from '../address.js'
import { checkLogin } from '../session.js'
import type { Place } from './bulk.js'
import { get, put, remove, update } from './documents.js'
import type { Abortable, Link } from './link.js'
import { Listing, type Paging } from './listing.js'
import { checkName, documentPath } from './paths.js'
import { Queries } from './queries.js'
import { applyRecipe, type Change, type RetryOptions } from './recipe.js'
import { type RemoteStore, remoteStore } from './remote-store.js'

/** A user's document, with the app's own fields `P`. */
export type UserDoc<P = AnyDoc> = Doc<
  P & {
    readonly type: 'user'
    readonly name: string
    readonly roles: readonly string[]
    /** Set it to change the password. It is never read back. */
    readonly password?: string
  }
>

/** A user to create. Only an admin may give roles. */
export type NewUser<P = AnyDoc> = P & Login & { readonly roles?: readonly string[] }

const PREFIX = 'org.couchdb.user:'

function idOf(name: string): string {
  checkName(name, 'username')
  return PREFIX + name
}

/** The accounts in `_users`. A user may read and change their own, and an admin all. */
export class Users<P = AnyDoc> {
  readonly #place: Place

  constructor(link: Link) {
    this.#place = { link, url: `${link.url}/_users` }
  }

  /** A name that is taken gives a `conflict`. */
  async create(user: NewUser<P>, options: Abortable = {}): Promise<Saved> {
    checkLogin(user)
    const { username: name, roles = [], ...fields } = user
    return put(this.#place, { ...fields, _id: idOf(name), name, roles, type: 'user' }, options)
  }

  /** `undefined` when there is no such user, or the caller may not see them. */
  async get(name: string, options: Abortable = {}): Promise<UserDoc<P> | undefined> {
    return (await get(this.#place, idOf(name), options)) as UserDoc<P> | undefined
  }

  /** Every user, in the order of their names. */
  list(options: Paging = {}): Listing<UserDoc<P>> {
    const range = { startkey: PREFIX, endkey: 'org.couchdb.user;', include_docs: true } as const
    const { pages } = new Queries(this.#place).allDocs({ ...options, ...range })
    return new Listing(async function* () {
      for await (const { rows } of pages()) yield { rows: rows.map(({ doc }) => doc as UserDoc<P>) }
    })
  }

  /** Runs a recipe on the user's document, and starts over on a conflict. */
  async update(
    name: string,
    recipe: Change<UserDoc<P>>,
    options: RetryOptions = {},
  ): Promise<Saved> {
    let password: string | undefined
    const change = (draft: AnyDoc): object => {
      const next = applyRecipe(draft as UserDoc<P>, recipe)
      password = next.password ?? undefined
      if (password !== undefined) checkLogin({ username: name, password })
      return next
    }
    const result = await update(this.#place, idOf(name), change, options)
    if (password) this.#place.link.passwordChanged({ username: name, password })
    return result
  }

  /** A client that uses this user's password goes on with the new one. A session ends. */
  async setPassword(name: string, password: string): Promise<Saved> {
    checkLogin({ username: name, password })
    return this.update(name, (doc) => void Object.assign(doc, { password }))
  }

  async remove(name: string, options: Abortable = {}): Promise<Saved> {
    return remove(this.#place, idOf(name), options)
  }

  /** The user's document as a store, for `useStore` and `useField`. */
  store(name: string): RemoteStore<UserDoc<P>, Saved> {
    const { link, url } = this.#place
    return remoteStore<UserDoc<P>, Saved>(link, `${url}/${documentPath(idOf(name))}`, {
      read: () => this.get(name),
      write: (recipe) => this.update(name, recipe),
      conceal: ({ password: _password, ...doc }) => doc as UserDoc<P>,
    })
  }
}
