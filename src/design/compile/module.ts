import type * as Vm from 'node:vm'
import type * as Jiti from 'jiti'
import { PouchlineError, messageOf } from '../../model/errors.js'
import { isObject } from '../../model/json.js'
import { importInNode } from '../node-only.js'
import type { Files } from './files.js'
import { faultOf, loadParser } from './syntax.js'

/** What a module exports. `verbatim` says that no tool has touched the text of its functions. */
export interface Exported {
  readonly value: unknown
  readonly verbatim: boolean
}

interface Module {
  exports: unknown
  verbatim: boolean
}

const PARAMETERS = ['module', 'exports', 'require', '__filename', '__dirname']
const SCRIPT = /\.[cm]?[jt]s$/

export function isModule(file: string): boolean {
  return SCRIPT.test(file)
}

/**
 * Runs a CommonJS, ES or TypeScript module. The project's own files are read here and not by Node,
 * whose cache would hide an edit from the watch mode, and which cannot read UTF-16.
 */
export async function loadModule(entry: string, files: Files): Promise<Exported> {
  const [{ createJiti }, vm, parse] = await Promise.all([
    importInNode<typeof Jiti>('jiti'),
    importInNode<typeof Vm>('node:vm'),
    loadParser(),
  ])
  const modules = new Map<string, Module>()

  function isPlainScript(file: string, text: string): boolean {
    const plugins = file.endsWith('ts') ? (['typescript'] as const) : []
    try {
      const options = { sourceType: 'unambiguous', allowReturnOutsideFunction: true } as const
      const { program } = parse(text, { ...options, plugins: [...plugins] })
      return program.sourceType === 'script' && plugins.length === 0
    } catch (error) {
      const { line, problem } = faultOf(error)
      throw files.fault(file, line, problem)
    }
  }

  function load(filename: string): Module {
    const known = modules.get(filename)
    if (known) return known
    const source = files.text(filename)
    const module = { exports: {}, verbatim: isPlainScript(filename, source) }
    modules.set(filename, module)
    const jiti = createJiti(filename, { fsCache: false, tryNative: true, interopDefault: false })
    const require = (name: string): unknown => {
      if (!name.startsWith('.') && !files.path.isAbsolute(name)) return jiti(name) as unknown
      const file = jiti.resolve(name)
      if (file.endsWith('.json')) return files.json(file)
      return isModule(file) ? load(file).exports : (jiti(file) as unknown)
    }
    try {
      const ts = filename.endsWith('ts')
      const code = module.verbatim
        ? source
        : jiti.transform({ source, filename, ts, retainLines: true })
      const run = vm.compileFunction(code, PARAMETERS, { filename })
      const { exports } = module
      const folder = files.path.dirname(filename)
      run.call(
        exports,
        module,
        exports,
        Object.assign(require, { resolve: jiti.resolve }),
        filename,
        folder,
      )
    } catch (error) {
      if (error instanceof PouchlineError && error.code === 'invalid_file') throw error
      const after = String((error as Error | undefined)?.stack).split(`${filename}:`)[1]
      const [reason] = messageOf(error).split('\n')
      throw files.fault(
        filename,
        parseInt(after ?? '') || undefined,
        `It failed to load: ${reason}`,
      )
    }
    return module
  }

  const { exports, verbatim } = load(files.path.resolve(entry))
  const hasDefault = isObject(exports) && exports.__esModule && 'default' in exports
  if (hasDefault || verbatim || !isObject(exports) || !exports.__esModule) {
    return { value: hasDefault ? exports.default : exports, verbatim }
  }
  throw files.fault(entry, undefined, 'There is no default export. Export the document as that.')
}
