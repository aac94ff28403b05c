// Type-checks the manual's `ts` and `tsx` examples. Each is a module that also sees the names of
// the earlier ones on its page, and those in docs-context.d.ts. A first line such as `// db.ts`
// names its file.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import ts from 'typescript'
import { createProgram } from './compiler.js'
import { root } from './manifest.js'
import { fail } from './run.js'

/** The names that a module's top level binds. */
function namesIn(path, code) {
  const names = new Set()
  const bind = (node) => {
    if (!node) return
    if (ts.isIdentifier(node)) return void names.add(node.text)
    const parts = node.declarationList?.declarations ?? node.elements
    for (const part of parts ?? [node.importClause, node.name, node.namedBindings]) bind(part)
  }
  ts.createSourceFile(path, code, ts.ScriptTarget.Latest).statements.forEach(bind)
  return names
}

function* examplesOn(page) {
  const text = readFileSync(join(root, page), 'utf8')
  const earlier = new Map()
  for (const match of text.matchAll(/^ *```(tsx?)\r?\n(.*?)^ *```/gms)) {
    const [, language, code] = match
    const line = text.slice(0, match.index).split('\n').length + 1
    const file = /^\/\/ (\S+\.tsx?)\s/.exec(code)?.[1] ?? `${line}.${language}`
    const path = join(root, '.cache/examples', page, file).replaceAll('\\', '/')
    const own = namesIn(path, code)
    const imports = [...earlier]
      .filter(([name]) => !own.has(name))
      .map(([name, from]) => `import { $${name} as ${name} } from '${from}'`)
    const exports = `export { ${[...own].map((name) => `${name} as $${name}`)} }`
    for (const name of own) earlier.set(name, path.replace(/\.tsx?$/, ''))
    yield [path, { page, line, text: [code, ...imports, exports].join('\n') }]
  }
}

const manual = readdirSync(join(root, 'docs')).filter((name) => name.endsWith('.md'))
const pages = ['README.md', ...manual.map((name) => `docs/${name}`)]
const examples = new Map(pages.flatMap((page) => [...examplesOn(page)]))
const files = [...examples.keys(), join(root, 'scripts/docs-context.d.ts')]
// The options of a new Vite app.
const options = {
  module: 'ESNext',
  moduleResolution: 'Bundler',
  verbatimModuleSyntax: false,
  noUncheckedIndexedAccess: false,
  skipLibCheck: false,
  allowImportingTsExtensions: true,
  // That page has its reader copy the playground's apps.
  rootDirs: ['demo/apps', ...['', '/src'].map((end) => `.cache/examples/docs/playground.md${end}`)],
}
const program = createProgram(files, options, (path) => examples.get(path)?.text)

const problems = files.flatMap((path) => {
  const file = program.getSourceFile(path)
  const { page = path, line = 1 } = examples.get(path) ?? {}
  return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(
    ({ start, messageText }) =>
      `${page}:${line + file.getLineAndCharacterOfPosition(start).line}: ` +
      ts.flattenDiagnosticMessageText(messageText, '\n'),
  )
})
if (problems.length > 0) fail(problems.join('\n'))
console.log(`${examples.size} examples type-check`)
