import { once } from 'node:events'
import { resolve } from 'node:path'
import { parseArgs } from 'node:util'
import {
  DEFAULT_DATA,
  createGateway,
  type GatewayOptions,
  type ListenOptions,
} from '../gateway/index.js'
import { ValidationError, messageOf } from '../model/errors.js'
import { findConfigFile, readConfigFile } from './config-file.js'

/** What a command sees of the process that runs it. */
export interface Terminal {
  print(text: string): void
  readonly env: Readonly<Record<string, string | undefined>>
  /** Aborts when the command is told to stop. */
  readonly signal: AbortSignal
}

type Flags = Partial<Record<'config' | 'port' | 'host' | 'data', string>>

const FIRST_STEPS = `
It has no database yet. Save this as pouchline.config.mjs, and start it again:

  import { accessRules } from 'pouchline/rules'

  export default {
    databases: { notes: { rules: accessRules() } },
    auth: { signUp: true },
  }`

const NO_WAY_IN = `
Sign-up is off and there is no admin, so no account can be made.
Set auth.signUp in the configuration, or POUCHLINE_ADMIN_PASSWORD in the environment.`

function flagsOf(args: readonly string[]): Flags {
  const text = { type: 'string' } as const
  try {
    return parseArgs({
      args: [...args],
      options: { config: text, port: text, host: text, data: text },
    }).values
  } catch (cause) {
    const message = `${messageOf(cause).split('. ')[0]}. Run "pouchline --help" for the flags.`
    throw new ValidationError('invalid_option', message, { cause })
  }
}

function toAddress(port: unknown, host: unknown): ListenOptions {
  if (port !== undefined && !(/^\d{1,5}$/.test(String(port)) && Number(port) <= 65_535)) {
    const message = `The port must be a number from 0 to 65535, not "${String(port)}".`
    throw new ValidationError('invalid_option', message, { path: 'port' })
  }
  // Node would take an empty host for every address.
  if (host !== undefined && (typeof host !== 'string' || host === '')) {
    const message = 'The host must be an address, such as 127.0.0.1 or 0.0.0.0.'
    throw new ValidationError('invalid_option', message, { path: 'host' })
  }
  return { port: port === undefined ? undefined : Number(port), host }
}

async function settingsOf(
  flags: Flags,
  env: Terminal['env'],
): Promise<[GatewayOptions, ListenOptions]> {
  const file = flags.config ?? findConfigFile()
  const { port, host, ...rest } = file === undefined ? {} : await readConfigFile(file)
  const options = rest as GatewayOptions
  const admin = env.POUCHLINE_ADMIN_PASSWORD
  return [
    {
      ...options,
      data: flags.data ?? (env.POUCHLINE_DATA || options.data) ?? DEFAULT_DATA,
      auth: admin ? { ...options.auth, admins: { ...options.auth?.admins, admin } } : options.auth,
    },
    toAddress(
      flags.port ?? (env.POUCHLINE_PORT || port),
      flags.host ?? (env.POUCHLINE_HOST || host),
    ),
  ]
}

function greeting(url: string, { data = '', databases = {}, auth }: GatewayOptions): string {
  const names = Object.keys(databases)
  const lines = [
    `Pouchline is listening on ${url}`,
    data === ':memory:' ? 'Data: in memory, and lost when it stops' : `Data: ${resolve(data)}`,
    ...names.map((name) => `Database: ${url}/${encodeURIComponent(name)}`),
  ]
  if (names.length === 0) lines.push(FIRST_STEPS)
  else if (!auth?.signUp && Object.keys(auth?.admins ?? {}).length === 0) lines.push(NO_WAY_IN)
  return lines.join('\n')
}

/** `pouchline serve`: runs a gateway until the terminal's signal aborts. */
export async function serve(
  args: readonly string[],
  { print, env, signal }: Terminal,
): Promise<void> {
  const [options, address] = await settingsOf(flagsOf(args), env)
  const gateway = await createGateway(options)
  try {
    print(greeting((await gateway.listen(address)).url, options))
    if (!signal.aborted) await once(signal, 'abort')
  } finally {
    await gateway.close()
  }
}
