import { DEFAULT_DATA } from '../gateway/open-backend.js'
import { DEFAULT_GATEWAY_LIMITS } from '../gateway/options.js'
import { isObject } from '../model/json.js'
import { columns, type Command } from './command.js'
import { SETTING_FLAGS, VARIABLES, loadSettings } from './settings.js'

const HIDDEN = '(hidden)'
const SECRET_NAME = /secret|pass|token|key|credential|authorization|^admins$/i

/** Hides the password and the query of a URL. */
function withoutCredentials(text: string): string {
  if (!/^[a-z][\w+.-]*:\/\//i.test(text)) return text
  return text.replace(/(:\/\/[^:@]*:).*@/s, `$1${HIDDEN}@`).replace(/\?.*/s, `?${HIDDEN}`)
}

/** Every text below a secret name is hidden, and so is whatever is not plain data. */
function shown(value: unknown, secret: boolean): unknown {
  if (typeof value === 'string') return secret ? HIDDEN : withoutCredentials(value)
  if (typeof value === 'function') return '(function)'
  if (Array.isArray(value)) return value.map((item) => shown(item, secret))
  if (!isObject(value)) return value
  if (![Object.prototype, null].includes(Object.getPrototypeOf(value) as object | null)) {
    return '(object)'
  }
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, shown(item, secret || SECRET_NAME.test(key))]),
  )
}

export const config: Command = {
  summary: 'Checks the settings, and prints them as JSON with secrets hidden.',
  flags: SETTING_FLAGS,
  details: `Flags outrank the environment, which outranks the file.\n\n${columns(VARIABLES)}`,
  async run(invocation, terminal) {
    const { options, address, file = null, sources } = await loadSettings(invocation, terminal)
    const settings = {
      ...address,
      data: options.backend || options.couchdb ? undefined : DEFAULT_DATA,
      logLevel: 'info',
      trustedProxies: [],
      ...options,
      auth: { signUp: false, ...options.auth },
      cors: { origins: [], loopback: true, ...options.cors },
      limits: { ...DEFAULT_GATEWAY_LIMITS, ...options.limits },
    }
    const report = {
      file,
      overrides: Object.fromEntries(sources),
      settings: shown(settings, false),
    }
    terminal.print(JSON.stringify(report, null, 2))
  },
}
