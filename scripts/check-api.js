// Compares the public types with their snapshot, or with --update rewrites it. The snapshot holds
// each entry's exports and every declaration that they reach, without comments or file names.
import { spawnSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import ts from 'typescript'
import { createProgram } from './compiler.js'
import { entries, root } from './manifest.js'
import { fail } from './run.js'

const SNAPSHOT = join(root, 'fixtures/public-types.txt')

const sources = entries.map(({ source }) => source)
const isOwn = (path) => join(path).startsWith(join(root, 'src/'))
const emitter = createProgram(sources, {
  noEmit: false,
  noCheck: true,
  declaration: true,
  emitDeclarationOnly: true,
  removeComments: true,
})

function declarationsOf(path) {
  const file = isOwn(path) && emitter.getSourceFile(path)
  let declarations
  if (file) emitter.emit(file, (_name, text) => (declarations = text))
  return declarations
}

const program = createProgram(sources, { types: [], noLib: true }, declarationsOf)
const checker = program.getTypeChecker()
const target = (symbol) =>
  symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol

/** The name of each top-level statement that a public name leads to. */
const reached = new Map()

function reach(symbol) {
  for (const declaration of target(symbol).declarations ?? []) {
    const statement = ts.findAncestor(declaration, ({ parent }) => parent && !parent.parent)
    if (!statement || reached.has(statement)) continue
    if (!isOwn(statement.getSourceFile().fileName)) continue
    reached.set(statement, (statement.declarationList?.declarations[0] ?? statement).name?.text)
    visit(statement)
  }
}

function visit(node) {
  const symbol = ts.isIdentifier(node) && checker.getSymbolAtLocation(node)
  if (symbol) reach(symbol)
  ts.forEachChild(node, visit)
}

const lists = entries.map(({ specifier, source }) => {
  const exported = checker.getExportsOfModule(
    checker.getSymbolAtLocation(program.getSourceFile(source)),
  )
  exported.forEach(reach)
  const kind = (symbol) => (target(symbol).flags & ts.SymbolFlags.Value ? '' : ' (type)')
  const names = exported.map((symbol) => `  ${symbol.name}${kind(symbol)}`)
  return [specifier, ...names.sort()].join('\n')
})

const declarations = [...reached]
  .map(([statement, name]) => [name, statement.getText().replace(/^(export )?(declare )?/, '')])
  .map(([name, text]) => `// ${name}\n${text.replace(/import\(["']\.[^)]*\)\./g, '')}`)
const snapshot = `${[...lists, ...declarations.sort()].join('\n\n')}\n`

if (process.argv.includes('--update')) writeFileSync(SNAPSHOT, snapshot)
else if (readFileSync(SNAPSHOT, 'utf8').replaceAll('\r\n', '\n') !== snapshot) {
  spawnSync('diff', ['-u', SNAPSHOT, '-'], { input: snapshot, stdio: ['pipe', 2, 2] })
  fail(
    'The public types differ from their snapshot. If programs written against the last release ' +
      'still work, run "npm run check:api -- --update" and commit the result.',
  )
}
console.log(`${declarations.length} public declarations in ${entries.length} entries`)
