import type { Catalog } from '../catalog.js'
import type { Runtime } from '../runtime.js'
import type { AccountEvent, AccountMail, AuthConfig, EmailConfig, OidcConfig } from './options.js'

/** The values that tie the two halves of one OpenID Connect sign-in together. */
export interface OidcChecks {
  readonly state: string
  readonly nonce: string
  readonly verifier: string
}

/** Talks to one OpenID Connect provider. */
export interface OidcClient {
  authorizationUrl(redirectUri: string, checks: OidcChecks): Promise<string>
  /** The user's verified claims, given the URL that the provider sent them back to. */
  claims(url: URL, checks: OidcChecks): Promise<Readonly<Record<string, unknown>>>
}

/** What only Node can do. A gateway in a page has none of it. */
export interface Services {
  smtp?(config: EmailConfig, mail: AccountMail): Promise<void>
  oidc?(config: OidcConfig): OidcClient
}

/** What all work on accounts shares. It holds nothing that another gateway would need. */
export class Desk {
  readonly runtime: Runtime
  readonly catalog: Catalog
  readonly services: Services
  readonly config: AuthConfig
  readonly #errands = new Set<Promise<unknown>>()

  constructor(runtime: Runtime, catalog: Catalog, services: Services = {}) {
    this.runtime = runtime
    this.catalog = catalog
    this.services = services
    this.config = runtime.config.auth ?? {}
  }

  /** Runs work that the answer neither waits for nor depends on. */
  later(work: () => unknown): void {
    const errand: Promise<unknown> = Promise.resolve()
      .then(work)
      .catch(this.runtime.report)
      .finally(() => this.#errands.delete(errand))
    this.#errands.add(errand)
  }

  emit(type: AccountEvent['type'], name: string, more: Partial<AccountEvent> = {}): void {
    const { onEvent } = this.config
    const at = this.runtime.now()
    if (onEvent) this.later(() => onEvent({ type, name, at, ...more }))
  }

  /** Resolves when all mail is sent and all events are heard. */
  async idle(): Promise<void> {
    while (this.#errands.size > 0) await Promise.all(this.#errands)
  }
}
