import { once } from 'node:events'
import { resolve } from 'node:path'
import { createGateway, type GatewayOptions } from '../gateway/index.js'
import { DEFAULT_DATA } from '../gateway/open-backend.js'
import { createLog, type LogEntry } from '../gateway/log.js'
import type { Command } from './command.js'
import { SETTING_FLAGS, loadSettings } from './settings.js'

const FIRST_STEPS = `
It has no database yet. Save this as pouchline.config.mjs, and start it again:

  import { accessRules } from 'pouchline/rules'

  export default {
    databases: { notes: { rules: accessRules() } },
    auth: { signUp: true },
  }`

const NO_WAY_IN = `
Sign-up is off and there is no admin. Make accounts with "pouchline user",
or set auth.signUp in the configuration, or POUCHLINE_ADMIN_PASSWORD in the environment.`

function placeOf({ couchdb, data = DEFAULT_DATA }: GatewayOptions): string {
  const server = typeof couchdb === 'object' ? couchdb.url : couchdb
  if (server) return `CouchDB at ${new URL(server).origin}`
  return data === ':memory:' ? 'in memory, and lost when it stops' : resolve(data)
}

function hasWayIn({ databases = {}, auth = {} }: GatewayOptions): boolean {
  const { signUp, jwt, proxy, admins, oidc } = auth
  const isOpen = Object.values(databases).some((database) => database.anonymous)
  return Boolean(signUp || jwt || proxy || isOpen) || Object.keys({ ...admins, ...oidc }).length > 0
}

function greeting(url: string, options: GatewayOptions): string {
  const { databases = {}, auth } = options
  const names = Object.keys(databases)
  const lines = [
    `Pouchline is listening on ${url}`,
    `Data: ${placeOf(options)}`,
    ...names.map((name) => `Database: ${url}/${encodeURIComponent(name)}`),
  ]
  if (auth?.userDatabases) lines.push(`Each user's database: ${url}/_userdb`)
  if (names.length === 0 && !auth?.userDatabases) lines.push(FIRST_STEPS)
  else if (!hasWayIn(options)) lines.push(NO_WAY_IN)
  return lines.join('\n')
}

export const serve: Command = {
  summary: 'Runs the sync gateway until it is interrupted.',
  flags: SETTING_FLAGS,
  details: 'Run "pouchline config --help" for the variables of the environment.',
  async run(invocation, terminal) {
    const { print, signal } = terminal
    const settings = await loadSettings(invocation, terminal)
    const onLog = (entry: LogEntry): void => terminal.log?.(JSON.stringify(entry))
    const options = { onLog, ...settings.options }
    const log = createLog(options)
    const gateway = await createGateway(options)
    try {
      const { url } = await gateway.listen(settings.address)
      print(greeting(url, options))
      log('info', 'listening', { url, config: settings.file })
      if (!signal.aborted) await once(signal, 'abort')
      log('info', 'stopping')
    } finally {
      await gateway.close()
    }
    log('info', 'stopped')
  },
}
