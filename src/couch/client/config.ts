import { ValidationError } from '../../model/errors.js'
import { type Link, orAbsent } from './link.js'
import { segment } from './paths.js'

type Section = Record<string, string>

/** The configuration of one node. */
export class Config {
  readonly #link: Link
  readonly #url: string

  constructor(link: Link, node: string) {
    this.#link = link
    this.#url = `${link.url}/_node/${segment(node, 'node').replace('%40', '@')}/_config`
  }

  /** Every section, one section, or one value, which is `undefined` when it is not set. */
  get(): Promise<Record<string, Section>>
  get(section: string): Promise<Section>
  get(section: string, key: string): Promise<string | undefined>
  async get(...names: string[]): Promise<unknown> {
    return orAbsent(this.#link.json(this.#urlOf(names)))
  }

  /** Gives the former value, which is empty when there was none. */
  async set(section: string, key: string, value: string | number | boolean): Promise<string> {
    if (!['string', 'number', 'boolean'].includes(typeof value)) {
      const message = `Give "${key}" a string, a number or a boolean, or remove it.`
      throw new ValidationError('invalid_option', message, { path: 'value' })
    }
    return this.#link.json(this.#urlOf([section, key]), { method: 'PUT', body: String(value) })
  }

  /** Gives the former value, or `undefined` when there was none. */
  async remove(section: string, key: string): Promise<string | undefined> {
    return orAbsent(this.#link.json(this.#urlOf([section, key]), { method: 'DELETE' }))
  }

  #urlOf(names: string[]): string {
    return [this.#url, ...names.map((name, at) => segment(name, at ? 'key' : 'section'))].join('/')
  }
}
