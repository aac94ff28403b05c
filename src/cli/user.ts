import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import {
  USER_PREFIX,
  confirmedEmail,
  findAccount,
  listAccounts,
  nameOf,
  type Account,
} from '../gateway/accounts/account-store.js'
import { deleteAccount, userDocument, writeAccount } from '../gateway/accounts/accounts.js'
import { Desk } from '../gateway/accounts/desk.js'
import { endSessions } from '../gateway/accounts/sessions.js'
import { Catalog } from '../gateway/catalog.js'
import { HttpError } from '../gateway/http/errors.js'
import { DEFAULT_DATA, openBackend } from '../gateway/open-backend.js'
import { createRuntime } from '../gateway/runtime.js'
import { PouchlineError, ValidationError } from '../model/errors.js'
import { columns, misuse, type Command, type Invocation, type Terminal } from './command.js'
import { readPassword } from './password-prompt.js'
import { SETTING_FLAGS, loadSettings } from './settings.js'
import { readUserExport } from './user-export.js'

type Fields = Readonly<Record<string, unknown>>
/** Gives the line to print. */
type Action = (desk: Desk, operand: string, fields: Fields, terminal: Terminal) => Promise<string>

const OPERATOR = { name: null, roles: ['_admin'] }

async function existing({ runtime }: Desk, name: string): Promise<Account> {
  const account = await findAccount(runtime, name)
  if (account) return account
  throw new PouchlineError('not_found', `There is no account "${name}". See "pouchline user list".`)
}

async function create(desk: Desk, name: string, fields: Fields): Promise<void> {
  await writeAccount(desk, OPERATOR, USER_PREFIX + name, { ...fields, name }, undefined).catch(
    (error: unknown) => {
      if (!(error instanceof HttpError) || !error.message.startsWith('Document update')) throw error
      throw new PouchlineError('conflict', `The name "${name}" is, or once was, taken.`)
    },
  )
}

async function change(desk: Desk, name: string, fields: Fields): Promise<void> {
  const doc = userDocument(await existing(desk, name))
  await writeAccount(desk, OPERATOR, doc._id, { ...doc, ...fields }, doc._rev)
}

const ACTIONS: Readonly<Record<string, Action>> = {
  async list({ runtime }) {
    const lines = (await listAccounts(runtime)).map((account) =>
      [nameOf(account), account.roles.join(), confirmedEmail(account)].join('\t').trimEnd(),
    )
    return lines.sort().join('\n') || 'There are no accounts.'
  },
  async add(desk, name, fields, terminal) {
    await create(desk, name, { ...fields, password: await readPassword(terminal) })
    return `Added "${name}".`
  },
  async set(desk, name, fields) {
    if (Object.keys(fields).length === 0) throw misuse('user', 'Give --roles or --email')
    await change(desk, name, fields)
    return `Changed "${name}".`
  },
  async password(desk, name, fields, terminal) {
    await existing(desk, name)
    await change(desk, name, { ...fields, password: await readPassword(terminal) })
    return `Changed the password of "${name}", and ended their sessions.`
  },
  async 'sign-out'(desk, name) {
    await existing(desk, name)
    const ended = await endSessions(desk.runtime, name)
    if (ended > 0) desk.emit('signed-out', name)
    return `Sessions ended: ${ended}.`
  },
  async remove(desk, name) {
    await existing(desk, name)
    await deleteAccount(desk, name)
    return `Removed "${name}". The name will not be given out again.`
  },
  async import(desk, file, { email_confirmed: trusted }) {
    const docs = await readUserExport(file)
    const refusals: string[] = []
    for (const doc of docs) {
      // In CouchDB, users write any field of their own document.
      const email_confirmed = trusted === true && Boolean(doc.email)
      await create(desk, doc.name, { ...doc, email_confirmed }).catch((error: unknown) => {
        const isOurs = error instanceof PouchlineError && !error.code.startsWith('storage')
        if (!(error instanceof HttpError) && !isOurs) throw error
        refusals.push(`  ${JSON.stringify(doc.name)}: ${error.message}`)
      })
    }
    const report = `Imported ${docs.length - refusals.length} of ${docs.length} accounts.`
    if (refusals.length === 0) return report
    throw new ValidationError('invalid_file', `${report} Left out:\n${refusals.join('\n')}`)
  },
}

/** An address from the operator counts as confirmed. */
function fieldsOf({ flags: { roles, email }, switches }: Invocation): Fields {
  const list = roles?.split(',').map((role) => role.trim())
  return {
    ...(switches.has('trust-emails') && { email_confirmed: true }),
    ...(list && { roles: list.filter(Boolean) }),
    ...(email !== undefined && { email: email || undefined, email_confirmed: email !== '' }),
  }
}

/** The actions that each flag has an effect on. */
const FLAG_ACTIONS = {
  roles: ['add', 'set', 'password'],
  email: ['add', 'set', 'password'],
  'trust-emails': ['import'],
}

function checkFlags(verb: string, { flags, switches }: Invocation): void {
  for (const [flag, verbs] of Object.entries(FLAG_ACTIONS)) {
    const given = flags[flag] !== undefined || switches.has(flag)
    if (given && !verbs.includes(verb)) throw misuse('user', `"${verb}" takes no --${flag}`)
  }
}

const { port: _port, host: _host, ...PLACE_FLAGS } = SETTING_FLAGS

/** `pouchline user`: works on the stored accounts, whether or not a gateway is running. */
export const user: Command = {
  summary: 'Lists, adds, changes, removes and imports accounts.',
  operands: 'ACTION [NAME]',
  flags: {
    roles: { value: 'A,B', help: 'the roles, for add and set' },
    email: { value: 'ADDRESS', help: 'a confirmed address, for add and set' },
    'trust-emails': { help: 'for import: each address counts as confirmed' },
    ...PLACE_FLAGS,
  },
  details: `Actions:\n\n${columns([
    ['list', 'name, roles and confirmed address, with tabs between'],
    ['add NAME', 'asks for the password, or reads it from standard input'],
    ['set NAME', 'changes --roles or --email; an empty value clears it'],
    ['password NAME', "sets a new password, which ends the user's sessions"],
    ['sign-out NAME', "ends the user's sessions"],
    ['remove NAME', 'deletes the account for good'],
    ['import FILE', "takes the answer of CouchDB's /_users/_all_docs?include_docs=true"],
  ])}`,
  async run(invocation, terminal) {
    const [verb = '', ...rest] = invocation.operands
    const action = Object.hasOwn(ACTIONS, verb) ? ACTIONS[verb] : undefined
    if (!action) throw misuse('user', `Give one of: ${Object.keys(ACTIONS).join(', ')}`)
    if (rest.length !== (verb === 'list' ? 0 : 1)) {
      const wanted = verb === 'list' ? 'nothing more' : verb === 'import' ? 'one file' : 'one name'
      throw misuse('user', `"${verb}" takes ${wanted}`)
    }
    checkFlags(verb, invocation)
    const { options } = await loadSettings(invocation, terminal)
    const { data = DEFAULT_DATA, couchdb, backend } = options
    if (data === ':memory:') throw misuse('user', 'Data in memory keeps no accounts')
    if (!couchdb && !backend && !existsSync(data)) {
      terminal.log?.(`Making ${resolve(data)}. If the gateway's data is elsewhere, give --data.`)
    }
    const runtime = createRuntime(options, await openBackend(options))
    const desk = new Desk(runtime, new Catalog(runtime))
    try {
      terminal.print(await action(desk, rest[0] ?? '', fieldsOf(invocation), terminal))
    } catch (error) {
      throw error instanceof HttpError
        ? new ValidationError('invalid_option', error.message)
        : error
    } finally {
      await desk.idle()
      await runtime.backend.close()
    }
  },
}
