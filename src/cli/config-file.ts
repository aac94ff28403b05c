import { existsSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { resolve } from 'node:path'
import { ValidationError, messageOf } from '../model/errors.js'
import { isObject } from '../model/json.js'

const DEFAULT_FILES = ['ts', 'mts', 'js', 'mjs', 'cjs', 'json'].map(
  (ending) => `pouchline.config.${ending}`,
)

export function findConfigFile(): string | undefined {
  const [first, second] = DEFAULT_FILES.filter((name) => existsSync(name))
  if (first && second) {
    throw refusal(first, `stands beside ${second}. Remove one, or choose with --config.`)
  }
  return first
}

function refusal(file: string, problem: string, cause?: unknown): ValidationError {
  return new ValidationError('invalid_file', `The configuration file ${file} ${problem}`, { cause })
}

/** Editors and shells on Windows save with a byte order mark, and some as UTF-16. */
function decode(bytes: Uint8Array): string {
  const encoding = { 0xff: 'utf-16le', 0xfe: 'utf-16be' }[bytes[0] ?? 0] ?? 'utf-8'
  return new TextDecoder(encoding, { fatal: true }).decode(bytes)
}

async function load(file: string): Promise<unknown> {
  if (!/\.[cm]?[jt]s$/i.test(file)) return JSON.parse(decode(new Uint8Array(await readFile(file))))
  // Node 20 runs no TypeScript itself, and a JavaScript file may import rules that are TypeScript.
  const { createJiti } = await import('jiti')
  const jiti = createJiti(resolve(file), { fsCache: false, interopDefault: false })
  const module = await jiti.import(resolve(file))
  return isObject(module) && 'default' in module ? module.default : undefined
}

/** The object that a configuration file holds, or exports as its default. */
export async function readConfigFile(file: string): Promise<Record<string, unknown>> {
  if (!existsSync(file)) throw refusal(file, 'does not exist. Check the path.')
  const config = await load(file).catch((cause: unknown) => {
    throw refusal(file, `could not be loaded: ${messageOf(cause)}`, cause)
  })
  if (!isObject(config)) throw refusal(file, 'must hold an object, or export one as its default.')
  return config
}
