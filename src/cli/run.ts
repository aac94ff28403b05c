import { ValidationError } from '../model/errors.js'
import { serve, type Terminal } from './serve.js'

const USAGE = `Usage: pouchline serve [--config FILE] [--port N] [--host ADDRESS] [--data DIR]

Runs the sync gateway until it is interrupted.

  --config FILE    a .js, .mjs, .ts or .json file with the options of createGateway
                   (default: pouchline.config.* in this directory)
  --port N         default 5984; 0 picks a free port
  --host ADDRESS   default 127.0.0.1
  --data DIR       default ./pouchline-data; :memory: keeps nothing

POUCHLINE_PORT, POUCHLINE_HOST and POUCHLINE_DATA set the same. POUCHLINE_ADMIN_PASSWORD
adds an admin named "admin". Flags outrank the environment, which outranks the file.`

/** Runs one command line, and resolves when the command is over. */
export async function run(args: readonly string[], terminal: Terminal): Promise<void> {
  const [command = 'help', ...rest] = args
  if (command === 'help' || args.includes('--help') || args.includes('-h'))
    return terminal.print(USAGE)
  if (command === 'serve') return serve(rest, terminal)
  throw new ValidationError('invalid_option', `There is no command "${command}".\n\n${USAGE}`)
}
