import type { NodePath, types } from '@babel/core'
import type { Babel, Node } from './babel.js'

/** A function's text without what tools put into it, and the names that it takes from outside. */
export interface Cleaned {
  readonly text: string
  readonly free: ReadonlySet<string>
  readonly isAsync: boolean
}

/** The objects that Vite, webpack, esbuild, TypeScript and Babel read a module's imports from. */
const IMPORTS =
  /^__vi(te_ssr)?_import_\d+__$|__WEBPACK_IMPORTED_MODULE_\d+__$|^import_|_\d+$|^_[a-z]/
/** esbuild's `keepNames`, which tsx turns on, wraps each inner function in this call. */
const KEEP_NAME = /^__name\d*$/
/** Istanbul counts statements in the result of this function. */
const COVERAGE = /^(__)?cov_\w+$/

/** A method's text is no expression, so it is read in an object and made a function. */
function parseFunction(babel: Babel, text: string): types.File {
  try {
    return babel.parse(`(${text}\n)`)
  } catch (error) {
    let file: types.File
    try {
      file = babel.parse(`({${text}\n})`)
    } catch {
      throw error
    }
    const statement = file.program.body[0] as types.ExpressionStatement
    const { properties } = statement.expression as types.ObjectExpression
    const { params, body, generator, async } = properties[0] as types.ObjectMethod
    statement.expression = babel.types.functionExpression(null, params, body, generator, async)
    return file
  }
}

function freeName(path: NodePath, node: Node): string {
  return node.type === 'Identifier' && !path.scope.getBinding(node.name) ? node.name : ''
}

function rootOf(node: Node): Node {
  if (node.type === 'MemberExpression') return rootOf(node.object)
  return node.type === 'CallExpression' ? rootOf(node.callee) : node
}

function discard(path: NodePath): void {
  if (path.parentPath?.isExpressionStatement() || path.inList) path.remove()
  else path.replaceWith(path.scope.buildUndefinedNode())
}

/** Gives the same text for a function, whichever tool has loaded it. */
export function clean(babel: Babel, text: string, shared: ReadonlySet<string>): Cleaned {
  const file = parseFunction(babel, text)
  const { identifier } = babel.types
  let isAsync = false
  const forgetSpelling = ({ node }: NodePath): void => void (node.extra = undefined)
  babel.traverse(file, {
    StringLiteral: forgetSpelling,
    NumericLiteral: forgetSpelling,
    Function: ({ node }) => void (isAsync ||= node.async === true),
    UpdateExpression(path) {
      if (COVERAGE.test(freeName(path, rootOf(path.node.argument)))) discard(path)
    },
    CallExpression: {
      exit(path) {
        const { callee, arguments: given } = path.node
        if (KEEP_NAME.test(freeName(path, callee)) && given[0]) {
          if (path.parentPath.isExpressionStatement()) path.remove()
          else path.replaceWith(given[0])
        } else if (callee.type === 'SequenceExpression' && callee.expressions.length === 2) {
          const [zero, name] = callee.expressions
          if (zero?.type === 'NumericLiteral' && name?.type === 'Identifier') {
            path.node.callee = name
          }
        }
      },
    },
    MemberExpression(path) {
      const { object, property, computed } = path.node
      if (computed || property.type !== 'Identifier') return
      const from = freeName(path, object)
      if (!IMPORTS.test(from) || shared.has(from)) return
      // Only Vite's names cannot be the app's own, so others must be vouched for by `shared`.
      const isImport = shared.has(property.name) || from.startsWith('__vi')
      if (!isImport || property.name === 'default') return
      path.scope.rename(property.name)
      path.replaceWith(identifier(property.name))
    },
    Identifier(path) {
      if (path.isReferenced() && freeName(path, path.node) === '__require') {
        path.node.name = 'require'
      }
    },
  })
  const printed = babel.print(file.program.body).replace(/;$/, '')
  const free = new Set<string>()
  babel.traverse(babel.parse(printed), {
    Program(path) {
      for (const name of Object.keys(path.scope.globals)) free.add(name)
      path.stop()
    },
  })
  return { text: printed, free, isAsync }
}
