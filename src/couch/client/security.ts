import { quiet } from '../../model/deferred.js'
import { ValidationError } from '../../model/errors.js'
import { checkKeys } from '../../model/options.js'
import type { Place } from './bulk.js'
import { applyRecipe, type Change, plain } from './recipe.js'
import { type RemoteStore, remoteStore } from './remote-store.js'

/** Users by name, and by role. */
export interface Principals {
  readonly names: readonly string[]
  readonly roles: readonly string[]
}

/** A database's security document. Lists that the server leaves out are read as empty. */
export interface SecurityDoc {
  readonly admins: Principals
  readonly members: Principals
  readonly [field: string]: unknown
}

/** A security document to write. */
export interface SecurityInput {
  readonly admins?: Partial<Principals>
  readonly members?: Partial<Principals>
  readonly [field: string]: unknown
}

/** The members of a database, or its admins. */
export interface SecurityGroup {
  /** Adds those that are not listed yet. */
  add(who: Partial<Principals>): Promise<void>
  /** Removing the last member opens the database to everyone, so that needs `open: true`. */
  remove(who: Partial<Principals>, options?: { readonly open?: boolean }): Promise<void>
  /** True when every one of these names and roles is listed. */
  has(who: Partial<Principals>): Promise<boolean>
}

const LISTS = ['names', 'roles'] as const

/** CouchDB stores some malformed groups, and then fails on every request to the database. */
function principals(who: Partial<Principals> = {}, path: string): Principals {
  checkKeys(who, LISTS, path)
  const { names = [], roles = [] } = who
  const isTexts = (list: unknown): boolean =>
    Array.isArray(list) && list.every((one) => typeof one === 'string')
  if (isTexts(names) && isTexts(roles)) return { names, roles }
  const message = `The names and roles of "${path}" must be lists of strings.`
  throw new ValidationError('invalid_option', message, { path })
}

function isEmpty({ names, roles }: Principals): boolean {
  return names.length + roles.length === 0
}

/** Who may use a database, and who may manage it. */
export class Security {
  readonly members: SecurityGroup = this.#group('members')
  readonly admins: SecurityGroup = this.#group('admins')
  readonly #place: Place
  #turn: Promise<unknown> = Promise.resolve()

  constructor(place: Place) {
    this.#place = place
  }

  /** The document as a store, for `useStore`. */
  get store(): RemoteStore<SecurityDoc> {
    const { link, url } = this.#place
    return remoteStore(link, url, {
      read: () => this.get(),
      write: (recipe) => this.update(recipe),
    })
  }

  async get(): Promise<SecurityDoc> {
    const doc = await this.#place.link.json<SecurityInput>(this.#place.url)
    const whole = ({ names = [], roles = [] }: Partial<Principals> = {}): Principals => ({
      names,
      roles,
    })
    return { ...doc, admins: whole(doc.admins), members: whole(doc.members) }
  }

  /** Replaces the whole document. */
  put(doc: SecurityInput): Promise<void> {
    return this.#inTurn(() => this.#write(doc))
  }

  /** Reads, changes and writes it. It has no revisions, so another client's write in between is lost. */
  update(recipe: Change<SecurityDoc>): Promise<void> {
    return this.#inTurn(async () => {
      const doc = await this.get()
      const next = applyRecipe(doc, recipe)
      if (next !== doc) await this.#write(next)
    })
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.#turn.then(work, work)
    this.#turn = quiet(done)
    return done.then()
  }

  async #write(doc: SecurityInput): Promise<void> {
    const body = plain(doc)
    for (const group of ['admins', 'members'] as const) principals(body[group], group)
    await this.#place.link.json(this.#place.url, { method: 'PUT', body })
  }

  #group(name: 'members' | 'admins'): SecurityGroup {
    return {
      add: (who) =>
        this.update(({ [name]: group }) => {
          const added = principals(who, name)
          for (const list of LISTS) group[list] = [...new Set([...group[list], ...added[list]])]
        }),
      remove: (who, { open } = {}) =>
        this.update(({ [name]: group }) => {
          const [removed, wasEmpty] = [principals(who, name), isEmpty(group)]
          for (const list of LISTS)
            group[list] = group[list].filter((one) => !removed[list].includes(one))
          if (name === 'admins' || open || wasEmpty || !isEmpty(group)) return
          const message = `A database with no members is open to everyone. Add the role "_admin" first, or pass { open: true }.`
          throw new ValidationError('invalid_option', message, { path: name })
        }),
      has: async (who) => {
        const [asked, { [name]: group }] = [principals(who, name), await this.get()]
        return LISTS.every((list) => asked[list].every((one) => group[list].includes(one)))
      },
    }
  }
}
