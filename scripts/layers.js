import { isBuiltin } from 'node:module'
import { posix } from 'node:path'
import ts from 'typescript'

/** A folder of `src` imports only from those before it. */
const LAYERS = [
  'model',
  'query',
  'rules',
  'storage',
  'stores',
  'edits',
  'conflicts',
  'collections',
  'couch',
  'sync',
  'database',
  'transfer',
  'bindings',
  'design',
  'gateway',
  'cli',
  'testing',
]

/** The folders that do no I/O, each with the only packages that it may import. */
export const PURE = { model: ['immer'], query: [], rules: [] }

const MAY_USE_NODE = ['design', 'gateway', 'cli']
const RULES_ENTRY = 'src/rules/index.ts'

function importsOf(text) {
  return ts.preProcessFile(text, true, true).importedFiles.map(({ fileName }) => fileName)
}

function resolve(file, specifier) {
  return posix.join(posix.dirname(file), specifier).replace(/\.js$/, '.ts')
}

/** The main entry stands with the folder that it exports. */
function layerOf(file) {
  if (file === 'src/index.ts') return 'database'
  return file.startsWith('src/') ? file.split('/')[1] : undefined
}

function packageProblem(layer, specifier) {
  if (/^pouchline(\/|$)/.test(specifier)) return 'source files import each other by relative path'
  if (Object.hasOwn(PURE, layer) && !PURE[layer].includes(specifier)) return `${layer} stays pure`
  if (isBuiltin(specifier) && specifier !== 'events' && !MAY_USE_NODE.includes(layer)) {
    return `${layer} also runs in browsers`
  }
}

function importProblem(file, specifier) {
  const layer = layerOf(file)
  if (!specifier.startsWith('.')) return layer && packageProblem(layer, specifier)
  const target = resolve(file, specifier)
  const targetLayer = layerOf(target)
  if (!layer) return targetLayer && 'the playground uses the public entries only'
  if (/\.(test|fixture)\.ts$/.test(target)) return 'test code is not shipped'
  if (!LAYERS.includes(targetLayer)) return 'that file is in no layer'
  if (LAYERS.indexOf(targetLayer) > LAYERS.indexOf(layer)) {
    return `${layer} comes before ${targetLayer}`
  }
}

function rulesDependencies(imports) {
  const problems = []
  const reached = new Set([RULES_ENTRY])
  for (const file of reached) {
    for (const specifier of imports.get(file) ?? []) {
      if (specifier.startsWith('.')) reached.add(resolve(file, specifier))
      else problems.push(`${file} imports ${specifier}, but pouchline/rules has no dependencies`)
    }
  }
  return problems
}

/**
 * @param {Record<string, string>} sources The text of each file, by its path from the root.
 * @returns {string[]} One line for each breach of the layers.
 */
export function layerProblems(sources) {
  const imports = new Map(Object.entries(sources).map(([file, text]) => [file, importsOf(text)]))
  const problems = [...imports].flatMap(([file, specifiers]) => {
    const layer = layerOf(file)
    if (layer && !LAYERS.includes(layer)) return [`${file} is in no layer`]
    return specifiers.flatMap((specifier) => {
      const problem = importProblem(file, specifier)
      return problem ? [`${file} imports ${specifier}, but ${problem}`] : []
    })
  })
  return [...problems, ...rulesDependencies(imports)]
}
