import { createRequire } from 'node:module'
import { ValidationError } from '../model/errors.js'
import { backup } from './backup.js'
import { columns, helpOf, invocationOf, type Command, type Terminal } from './command.js'
import { compile } from './compile.js'
import { config } from './config.js'
import { push } from './push.js'
import { move } from './move.js'
import { serve } from './serve.js'
import { user } from './user.js'

const COMMANDS = new Map<string, Command>([
  ['serve', serve],
  ['config', config],
  ['user', user],
  ['compile', compile],
  ['push', push],
  ['backup', backup],
  ['move', move],
])

const USAGE = `Usage: pouchline COMMAND [flags]

${columns([...COMMANDS].map(([name, { summary }]) => [name, summary]))}

Run "pouchline COMMAND --help" for the flags of a command, or "pouchline --version".`

const isHelp = (word: string): boolean => word === '--help' || word === '-h'

function version(): string {
  return (createRequire(import.meta.url)('../../package.json') as { version: string }).version
}

/** Runs one command line, and resolves when the command is over. */
export async function run(args: readonly string[], terminal: Terminal): Promise<void> {
  const [name = '--help', ...rest] = args[0] === 'help' ? [...args.slice(1), '--help'] : args
  if (isHelp(name)) return terminal.print(USAGE)
  if (name === '--version' || name === '-v') return terminal.print(version())
  const command = COMMANDS.get(name)
  if (!command) {
    throw new ValidationError('invalid_option', `There is no command "${name}".\n\n${USAGE}`)
  }
  if (rest.some(isHelp)) return terminal.print(helpOf(name, command))
  return command.run(invocationOf(name, command, rest), terminal)
}
