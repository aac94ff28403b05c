import { push as pushSources, type PushResult } from '../design/push/push.js'
import type { PushChange } from '../design/push/step.js'
import { watchAndPush } from '../design/push/watch.js'
import { PouchlineError, messageOf } from '../model/errors.js'
import { columns, misuse, type Command, type Invocation, type Terminal } from './command.js'
import { COMPILE_FLAGS, compileOptionsOf } from './compile.js'

/** Also one whose scheme is missing, so that its password is not printed as a file's name. */
const isUrl = (operand: string): boolean => /:\/\/|^[^/\\]*:[^\\]*@|^[\w.-]{2,}:\d/.test(operand)

function urlOf({ operands, flags }: Invocation, { env }: Terminal): string {
  const [url = env.COUCHDB_URL, second] = operands.filter(isUrl)
  if (!url || second) throw misuse('push', 'Give one URL, or set COUCHDB_URL')
  if (flags.db === '') throw misuse('push', 'Give a name after --db')
  return flags.db ? `${url.replace(/\/+$/, '')}/${encodeURIComponent(flags.db)}` : url
}

function lineFor({ action, target, fields }: PushChange, dryRun: boolean): string {
  const verb = dryRun ? `Would ${action}` : `${action[0]?.toUpperCase()}${action.slice(1)}d`
  return `${verb} ${target}${fields ? ` (${fields.join(', ')})` : ''}`
}

function summaryOf({ changes }: PushResult, dryRun: boolean): string {
  const same = changes.filter(({ action }) => action === 'unchanged').length
  const counts = `${changes.length - same} ${dryRun ? 'to change' : 'changed'}, ${same} unchanged.`
  return dryRun ? `${counts} Nothing was written.` : counts
}

/** `pouchline push`: makes a database, or a whole server, match files. */
export const push: Command = {
  summary: 'Sends design documents, security, users and configuration to a server.',
  operands: 'SOURCE... [URL]',
  flags: {
    db: { value: 'NAME', help: "the database, when the URL is a server's" },
    server: { help: "the URL is a server's, although it has a path" },
    'dry-run': { help: 'tell what would change, and write nothing' },
    watch: { help: 'push again after each change to a file' },
    ...COMPILE_FLAGS,
  },
  details: `For a database, each SOURCE is a document: a CouchApp folder, a JSON file or a module.
For a server, it is a folder with _config.json, and a folder for each database.

Environment:

${columns([
  ['COUCHDB_URL', 'the URL, when none is given'],
  ['COUCHDB_USER, COUCHDB_PASSWORD', "an admin's credentials"],
])}`,
  async run(invocation, terminal) {
    const { operands, switches, flags } = invocation
    const { print, log = print, env, signal } = terminal
    const sources = operands.filter((operand) => !isUrl(operand))
    if (sources.length === 0) throw misuse('push', 'Give a folder or a file to push')
    const [url, dryRun] = [urlOf(invocation, terminal), switches.has('dry-run')]
    const options = {
      ...compileOptionsOf(invocation),
      server: switches.has('server') && !flags.db,
      dryRun,
      env,
      signal,
      onChange(change: PushChange): void {
        if (change.action !== 'unchanged') print(lineFor(change, dryRun))
      },
    }
    const onPush = (result: PushResult): void => {
      for (const warning of result.warnings) log(`Warning: ${warning}`)
      print(summaryOf(result, dryRun))
    }
    if (!switches.has('watch')) {
      return pushSources(url, sources, options).then(onPush, (error: unknown) => {
        if (!signal.aborted) throw error
        throw new PouchlineError('closed', 'The push was stopped. Run it again to finish.')
      })
    }
    print('Watching for changes. Press Ctrl+C to stop.')
    const onError = (error: unknown): void => log(`pouchline: ${messageOf(error)}`)
    return watchAndPush(url, sources, { ...options, onPush, onError })
  },
}
