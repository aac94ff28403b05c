import { PouchlineError, ValidationError } from '../../model/errors.js'
import { isObject } from '../../model/json.js'
import { leavesOf } from '../build/slots.js'

export type Environment = Readonly<Record<string, string | undefined>>

const SECRET_FIELD = /pass|secret|token|authorization|cookie|key$|^admins$/i
/** Hiding anything shorter would garble messages, and so give it away. */
const SHORTEST = 4

/** Takes values from the environment, and keeps every secret that it has seen out of errors. */
export class Secrets {
  readonly #env: Environment
  readonly #known = new Set<string>()

  constructor(env: Environment) {
    this.#env = env
  }

  add(secret: string | undefined): void {
    if (secret === undefined || secret.length < SHORTEST) return
    this.#known.add(secret).add(encodeURIComponent(secret)).add(JSON.stringify(secret).slice(1, -1))
  }

  /** The settings, with each `{ "$env": "NAME" }` replaced. `what` names them in an error. */
  fill<T>(settings: T, what: string): T {
    const filled = JSON.parse(JSON.stringify(settings), (_key, value: unknown) => {
      if (!isObject(value) || typeof value.$env !== 'string') return value
      const text = this.#env[value.$env]
      this.add(text)
      if (text) return text
      const message = `${what} needs the environment variable ${value.$env}. Set it.`
      throw new ValidationError('invalid_option', message)
    }) as T
    for (const [path, value] of leavesOf(filled)) {
      if (typeof value === 'string' && path.some((key) => SECRET_FIELD.test(key))) this.add(value)
    }
    return filled
  }

  /** A server's reason may quote what it was sent. */
  conceal(error: unknown): unknown {
    if (!(error instanceof PouchlineError)) return error
    const message = [...this.#known]
      .sort((a, b) => b.length - a.length)
      .reduce((text, secret) => text.replaceAll(secret, '***'), error.message)
      .replace(/\/\/[^\s/]*@/g, '//***@')
    return message === error.message ? error : new PouchlineError(error.code, message)
  }
}
