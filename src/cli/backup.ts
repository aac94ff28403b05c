import { resolve } from 'node:path'
import { backUpSqlite } from '../gateway/backends/sqlite-backup.js'
import { DEFAULT_DATA } from '../gateway/open-backend.js'
import { ValidationError } from '../model/errors.js'
import { misuse, type Command } from './command.js'
import { SETTING_FLAGS, loadSettings } from './settings.js'

export const backup: Command = {
  summary: 'Copies the data to a new directory, also while the gateway runs.',
  operands: 'DIR',
  flags: SETTING_FLAGS,
  details: 'To restore, stop the gateway and start it with --data naming a copy of DIR.',
  async run(invocation, terminal) {
    const [destination, ...others] = invocation.operands
    if (!destination || others.length > 0) throw misuse('backup', 'Name one directory for the copy')
    const { options } = await loadSettings(invocation, terminal)
    const { data = DEFAULT_DATA } = options
    if (options.couchdb !== undefined || options.backend || data === ':memory:') {
      const message = `Only a data directory can be copied. Back up CouchDB by replicating its databases.`
      throw new ValidationError('invalid_option', message)
    }
    const bytes = await backUpSqlite(data, destination)
    terminal.print(`Copied ${(bytes / 1e6).toFixed(1)} MB to ${resolve(destination)}`)
  },
}
