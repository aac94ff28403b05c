import { moveToCouchDB } from '../gateway/backends/couchdb/move.js'
import { DEFAULT_DATA, openBackend } from '../gateway/open-backend.js'
import { PouchlineError } from '../model/errors.js'
import { misuse, type Command } from './command.js'
import { SETTING_FLAGS, loadSettings } from './settings.js'

export const move: Command = {
  summary: 'Copies a data directory into CouchDB, with its accounts and sessions.',
  flags: SETTING_FLAGS,
  details:
    'Stop the gateway first. The directory is left as it is, and a second run goes on where the first stopped.',
  async run(invocation, terminal) {
    const { options } = await loadSettings(invocation, terminal)
    if (!options.couchdb) throw misuse('move', 'Name the server with --couchdb')
    const target = await openBackend(options)
    const moving = moveToCouchDB(options.data ?? DEFAULT_DATA, target, options)
    const { accounts, documents, problems } = await moving.finally(() => target.close())
    const counts = [...documents].map(([name, count]) => `Documents in ${name}: ${count}`)
    terminal.print([`Accounts: ${accounts}`, ...counts].join('\n'))
    if (problems.length === 0) return
    throw new PouchlineError(
      'conflict',
      `Some data is only in the directory:\n${problems.join('\n')}`,
    )
  },
}
