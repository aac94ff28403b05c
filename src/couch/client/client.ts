import type { AnyDoc } from '../../model/document.js'
import type { Login } from '../address.js'
import { readSession, startSession, type UserContext } from '../session.js'
import { Config } from './config.js'
import { CouchDatabase } from './database.js'
import { type Abortable, type ClientOptions, Link, type RequestOptions } from './link.js'
import { Replications } from './replications.js'
import { Users } from './users.js'

/** What a server says of itself. */
export interface ServerInfo extends AnyDoc {
  readonly version: string
  readonly uuid?: string
  readonly vendor?: { readonly name: string }
  readonly features?: readonly string[]
}

/** The nodes that a node is connected to, and those of its cluster. */
export interface Membership {
  readonly all_nodes: readonly string[]
  readonly cluster_nodes: readonly string[]
}

/** Work under way on the server, such as indexing, compaction or a replication. */
export interface ActiveTask extends AnyDoc {
  readonly type: string
  readonly database?: string
  readonly progress?: number
}

/** A client of one server. `P` is the app's own fields in user documents. */
export class CouchClient<P = AnyDoc> {
  /** It holds no credentials. */
  readonly url: string
  readonly users: Users<P>
  readonly replications: Replications
  readonly #link: Link

  constructor(link: Link) {
    this.#link = link
    this.url = link.url
    this.users = new Users(link)
    this.replications = new Replications(link)
  }

  /** Calls any route, and gives its JSON. `path` must be encoded already. */
  request<R = unknown>(path: string, options?: RequestOptions): Promise<R> {
    return this.#link.json(`${this.url}/${path.replace(/^\//, '')}`, options)
  }

  /** A handle on a database. It sends nothing by itself. */
  database<T = AnyDoc>(name: string): CouchDatabase<T> {
    return new CouchDatabase(this.#link, name)
  }

  /** The names of all databases. */
  databases(options?: Abortable): Promise<string[]> {
    return this.request('_all_dbs', options)
  }

  info(options?: Abortable): Promise<ServerInfo> {
    return this.#link.json<ServerInfo>(`${this.url}/`, options, ({ version }) => version)
  }

  membership(options?: Abortable): Promise<Membership> {
    return this.request('_membership', options)
  }

  activeTasks(options?: Abortable): Promise<ActiveTask[]> {
    return this.request('_active_tasks', options)
  }

  async uuids(count = 1): Promise<string[]> {
    return (await this.request<{ uuids: string[] }>('_uuids', { query: { count } })).uuids
  }

  /** The configuration of a node: unless one is named, of the one that answers. */
  config(node = '_local'): Config {
    return new Config(this.#link, node)
  }

  /** Who the server takes this client for. */
  async session({ signal }: Abortable = {}): Promise<UserContext> {
    const { name, roles } = await readSession(await this.#link.http(), this.url, signal)
    return { name, roles }
  }

  /** Checks the password, and acts as this user from then on. A refusal changes nothing. */
  async signIn(login: Login, { signal }: Abortable = {}): Promise<UserContext> {
    const link = this.#link
    const http = (await link.http()).with({ authorization: undefined })
    const { token, ...user } = await startSession(http, this.url, login, signal)
    link.become(token ? { token: () => token } : link.cookies ? undefined : login)
    return user
  }

  /** Ends the session, and forgets the credentials even if the server cannot be told. */
  async signOut(): Promise<void> {
    try {
      await this.request('_session', { method: 'DELETE' })
    } finally {
      this.#link.become(undefined)
    }
  }
}

/** A client of a CouchDB server, a gateway or express-pouchdb. In a page, the URL may be relative. */
export function createClient<P = AnyDoc>(url: string, options: ClientOptions = {}): CouchClient<P> {
  return new CouchClient(new Link(url, options))
}
