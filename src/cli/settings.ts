import { checkConfig } from '../gateway/check-config.js'
import type { GatewayOptions, ListenOptions } from '../gateway/index.js'
import { DEFAULT_DATA } from '../gateway/open-backend.js'
import { DEFAULT_HOST, DEFAULT_PORT } from '../gateway/listener.js'
import { forwarding } from '../gateway/proxies.js'
import { ValidationError } from '../model/errors.js'
import { isObject } from '../model/json.js'
import type { Flag, Invocation, Terminal } from './command.js'
import { findConfigFile, readConfigFile } from './config-file.js'

/** A setting that the environment or a flag can give, besides the file. */
interface Setting {
  /** Its place in the file. */
  readonly path: string
  readonly env: string
  readonly flag?: Flag & { readonly name: string }
  /** Reads the text of a flag or variable. The default leaves it text. */
  readonly parse?: (text: string) => unknown
}

const asNumber = (text: string): unknown => (/^\d+$/.test(text) ? Number(text) : text)
const asFlag = (text: string): unknown => (/^(true|false)$/.test(text) ? text === 'true' : text)
const asList = (text: string): unknown => text.split(',').map((item) => item.trim())

const SETTINGS: readonly Setting[] = [
  {
    path: 'port',
    env: 'POUCHLINE_PORT',
    flag: { name: 'port', value: 'N', help: `default ${DEFAULT_PORT}; 0 picks a free port` },
    parse: asNumber,
  },
  {
    path: 'host',
    env: 'POUCHLINE_HOST',
    flag: { name: 'host', value: 'ADDRESS', help: `default ${DEFAULT_HOST}` },
  },
  {
    path: 'data',
    env: 'POUCHLINE_DATA',
    flag: { name: 'data', value: 'DIR', help: `default ${DEFAULT_DATA}; :memory: keeps nothing` },
  },
  {
    path: 'couchdb.url',
    env: 'POUCHLINE_COUCHDB',
    flag: { name: 'couchdb', value: 'URL', help: 'keep the data in this CouchDB server instead' },
  },
  {
    path: 'logLevel',
    env: 'POUCHLINE_LOG_LEVEL',
    flag: { name: 'log-level', value: 'LEVEL', help: 'debug, info (default), error or silent' },
  },
  { path: 'trustedProxies', env: 'POUCHLINE_TRUSTED_PROXIES', parse: asList },
  { path: 'auth.admins.admin', env: 'POUCHLINE_ADMIN_PASSWORD' },
  { path: 'auth.signUp', env: 'POUCHLINE_SIGN_UP', parse: asFlag },
  { path: 'cors.origins', env: 'POUCHLINE_CORS_ORIGINS', parse: asList },
]

/** The flags of every command that reads the settings. */
export const SETTING_FLAGS: Readonly<Record<string, Flag>> = {
  config: { value: 'FILE', help: 'default pouchline.config.ts, .js, .mjs or .json, if present' },
  ...Object.fromEntries(SETTINGS.flatMap(({ flag }) => (flag ? [[flag.name, flag]] : []))),
}

/** Each variable of the environment, with the setting that it gives. */
export const VARIABLES: readonly (readonly [name: string, path: string])[] = [
  ['POUCHLINE_CONFIG', 'the configuration file'],
  ...SETTINGS.map(({ env, path }) => [env, path] as const),
]

/** Checked settings: the defaults, then the file, then the environment, then the flags. */
export interface Settings {
  readonly options: GatewayOptions
  readonly address: ListenOptions
  readonly file: string | undefined
  /** The variable or flag that gave a setting, by the setting's path. */
  readonly sources: ReadonlyMap<string, string>
}

type Tree = Record<string, unknown>

/** A parent that is no object is left as it is, for the check to name. */
function withValue(tree: unknown, [key, ...rest]: readonly string[], value: unknown): unknown {
  if (key === undefined) return value
  const parent = tree === undefined ? {} : tree
  return isObject(parent) ? { ...parent, [key]: withValue(parent[key], rest, value) } : parent
}

function toAddress(port: unknown, host: unknown): ListenOptions {
  if (typeof port === 'object' || !/^\d{1,5}$/.test(String(port)) || Number(port) > 65_535) {
    const message = `The port must be a number from 0 to 65535, not ${JSON.stringify(port)}.`
    throw new ValidationError('invalid_option', message, { path: 'port' })
  }
  // Node would take an empty host for every address.
  if (typeof host !== 'string' || host === '') {
    const message = 'The host must be an address, such as 127.0.0.1 or 0.0.0.0.'
    throw new ValidationError('invalid_option', message, { path: 'host' })
  }
  return { port: Number(port), host }
}

/** Throws an error that names the first wrong setting, and where it was given. */
export async function loadSettings({ flags }: Invocation, { env }: Terminal): Promise<Settings> {
  const file = flags.config ?? (env.POUCHLINE_CONFIG || findConfigFile())
  let tree: Tree = file === undefined ? {} : await readConfigFile(file)
  if (typeof tree.couchdb === 'string') tree = { ...tree, couchdb: { url: tree.couchdb } }
  const sources = new Map<string, string>()
  for (const { path, env: variable, flag, parse = String } of SETTINGS) {
    const flagged = flag && flags[flag.name]
    const text = flagged ?? (env[variable] || undefined)
    if (text === undefined) continue
    sources.set(path, flagged === undefined ? variable : `--${flag?.name}`)
    tree = withValue(tree, path.split('.'), parse(text)) as Tree
  }
  const { port = DEFAULT_PORT, host = DEFAULT_HOST, ...options } = tree
  try {
    checkConfig(options, ['port', 'host'])
    forwarding((options as GatewayOptions).trustedProxies)
    return { options, address: toAddress(port, host), file, sources }
  } catch (cause) {
    if (!(cause instanceof ValidationError)) throw cause
    const message = `${sources.get(cause.path ?? '') ?? file}: ${cause.message}`
    throw new ValidationError('invalid_option', message, { path: cause.path, cause })
  }
}
