import { existsSync } from 'node:fs'
import { compile as compileSource, type CompileOptions } from '../design/compile/compile.js'
import { misuse, type Command, type Invocation } from './command.js'

export const COMPILE_FLAGS = {
  shared: { value: 'A,B', help: 'sources to merge into each design document' },
  index: { help: 'take a folder that has an index.js as that module' },
}

export function compileOptionsOf({ flags, switches }: Invocation): CompileOptions {
  return { shared: flags.shared?.split(',').filter(Boolean), index: switches.has('index') }
}

/** `pouchline compile`: prints the document that a source describes. */
export const compile: Command = {
  summary: 'Prints the document for a CouchApp folder, a JSON file or a module.',
  operands: '[SOURCE]',
  flags: COMPILE_FLAGS,
  details: 'SOURCE is the current folder, unless it is given.',
  async run(invocation, terminal) {
    const [source = '.', ...rest] = invocation.operands
    if (rest.length > 0) throw misuse('compile', 'Give one source, and any others with --shared')
    if (invocation.operands.length === 0 && existsSync('node_modules')) {
      throw misuse(
        'compile',
        'This folder is a whole project. Name a source, such as design/app.ts',
      )
    }
    const doc = await compileSource(source, compileOptionsOf(invocation))
    terminal.print(JSON.stringify(doc, null, 2))
  },
}
