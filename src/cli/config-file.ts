import { existsSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { ValidationError, messageOf } from '../model/errors.js'
import { isObject } from '../model/json.js'

const DEFAULT_FILES = ['js', 'mjs', 'ts', 'json'].map((ending) => `pouchline.config.${ending}`)

export function findConfigFile(): string | undefined {
  return DEFAULT_FILES.find((name) => existsSync(name))
}

function refusal(file: string, problem: string, cause?: unknown): ValidationError {
  return new ValidationError('invalid_file', `The configuration file ${file} ${problem}`, { cause })
}

async function load(file: string): Promise<unknown> {
  if (file.endsWith('.json')) return JSON.parse((await readFile(file, 'utf8')).trimStart())
  const module = (await import(/* @vite-ignore */ pathToFileURL(resolve(file)).href)) as {
    default?: unknown
  }
  return module.default
}

/** The object that a configuration file holds, or exports as its default. */
export async function readConfigFile(file: string): Promise<Record<string, unknown>> {
  if (!existsSync(file)) throw refusal(file, 'does not exist. Check the path.')
  const config = await load(file).catch((cause: unknown) => {
    const untyped = isObject(cause) && cause.code === 'ERR_UNKNOWN_FILE_EXTENSION'
    const advice = 'needs a Node that runs TypeScript (22.18 or newer). Use that, or a .mjs file.'
    throw refusal(file, untyped ? advice : `could not be loaded: ${messageOf(cause)}`, cause)
  })
  if (!isObject(config)) throw refusal(file, 'must hold an object, or export one as its default.')
  return config
}
