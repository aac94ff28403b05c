import { existsSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { dirname, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { ValidationError, messageOf } from '../model/errors.js'
import { isObject } from '../model/json.js'
import { parseJsonFile } from './json-file.js'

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

const NO_BUNDLER =
  "Node loads it, so a bundler's aliases, plugins and import.meta.env do not apply."

/** The first place in the app's own files that an error passed through. */
function placeOf(error: unknown): string | undefined {
  const frames = error instanceof Error ? (error.stack ?? '').split(/\n\s+at /).slice(1) : []
  const own = dirname(fileURLToPath(import.meta.url))
  return frames
    .filter((frame) => !/node_modules|node:/.test(frame) && !frame.includes(own))
    .map((frame) => /([^(]+:\d+):\d+\)?$/.exec(frame)?.[1])
    .find(Boolean)
}

async function loadModule(file: string): Promise<unknown> {
  // Node 20 runs no TypeScript itself, and a JavaScript file may import rules that are TypeScript.
  const { createJiti } = await import('jiti')
  const jiti = createJiti(resolve(file), { fsCache: false, interopDefault: false })
  const module = await jiti.import(resolve(file)).catch((cause: unknown) => {
    const place = placeOf(cause)
    const problem = `could not be loaded: ${messageOf(cause)}${place ? `\n  at ${place}` : ''}`
    throw refusal(file, `${problem}\n${NO_BUNDLER}`, cause)
  })
  return isObject(module) && 'default' in module ? module.default : undefined
}

async function load(file: string): Promise<unknown> {
  const refuse = (problem: string): never => {
    throw refusal(file, `${problem}.`)
  }
  const bytes = await readFile(file).catch((cause: unknown) =>
    refuse(`could not be read: ${messageOf(cause)}`),
  )
  if (!/\.[cm]?[jt]s$/i.test(file)) return parseJsonFile(new Uint8Array(bytes), refuse)
  // PowerShell's `>` writes UTF-16, which Node does not run.
  if (bytes.subarray(0, 4).includes(0)) refuse('is UTF-16. Save it as UTF-8')
  return loadModule(file)
}

/** The object that a configuration file holds, or exports as its default. */
export async function readConfigFile(file: string): Promise<Record<string, unknown>> {
  if (!existsSync(file)) throw refusal(file, 'does not exist. Check the path.')
  const config = await load(file)
  if (!isObject(config)) throw refusal(file, 'must hold an object, or export one as its default.')
  return config
}
