import type * as Core from '@babel/core'
import { requireInNode } from '../node-only.js'

export type Node = Core.types.Node

/** The parts of Babel that the builder uses, set up to ignore the app's own configuration. */
export interface Babel {
  readonly types: typeof Core.types
  parse(source: string): Core.types.File
  traverse(file: Core.types.File, visitor: Core.Visitor): void
  print(statements: Core.types.Statement[]): string
  /** The same program in ES5, with the functions that Babel adds for that at its top. */
  lower(source: string): Core.types.Statement[]
}

const ALONE = {
  babelrc: false,
  configFile: false,
  browserslistConfigFile: false,
  sourceType: 'script',
  comments: false,
  compact: false,
} as const

async function load(): Promise<Babel> {
  const [core, { default: preset }] = await Promise.all([
    requireInNode<typeof Core>('@babel/core'),
    requireInNode<{ default: object }>('@babel/preset-env'),
  ])
  // Documents hold no symbols, so `typeof` can stay as it is.
  const options = { targets: { ie: '9' }, modules: false, exclude: ['transform-typeof-symbol'] }
  const presets = [[preset, options]]
  const { types } = core
  return {
    types,
    parse: (source) => core.parseSync(source, ALONE) as Core.types.File,
    traverse: (file, visitor) => core.traverse(file, visitor),
    print(statements) {
      const settings = { ...ALONE, generatorOpts: { jsescOption: { minimal: true } } }
      const code = core.transformFromAstSync(types.program(statements), undefined, settings)?.code
      return (code ?? '').replace(/\u2028/g, '\\u2028').replace(/\u2029/g, '\\u2029')
    },
    lower: (source) =>
      core.transformSync(source, { ...ALONE, presets, ast: true, code: false })?.ast?.program
        .body ?? [],
  }
}

let loaded: Promise<Babel> | undefined

export function loadBabel(): Promise<Babel> {
  return (loaded ??= load())
}
