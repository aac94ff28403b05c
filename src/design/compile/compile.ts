import { PouchlineError, ValidationError } from '../../model/errors.js'
import { isObject, toJson } from '../../model/json.js'
import { checkKeys } from '../../model/options.js'
import { buildDesign, buildPlain } from '../build/build.js'
import { isDesign } from '../build/define.js'
import type { DesignDocument } from '../document.js'
import { checkSyntax } from './check.js'
import { Files } from './files.js'
import { readFolder, type Reading } from './folder.js'
import { mergeTrees, type Tree } from './merge.js'
import { isModule, loadModule } from './module.js'

/** The path of a CouchApp folder, a JSON file or a module; or a design or document itself. */
export type DesignSource = string | object

/** How a source is compiled. */
export interface CompileOptions {
  /** Sources whose fields are merged in. The document's own win, and then the later source's. */
  readonly shared?: readonly DesignSource[] | undefined
  /** Takes a folder that has an `index.js` as that module. */
  readonly index?: boolean | undefined
}

const MAX_DEPTH = 100
const INDEX = /^index\.[cm]?[jt]s$/

async function treeOf(value: unknown, verbatim: boolean): Promise<Tree> {
  const built = await (isDesign(value) ? buildDesign(value) : buildPlain(value, verbatim))
  if (isObject(built)) return toJson(built, MAX_DEPTH).json as Tree
  throw new ValidationError('invalid_document', 'A document must be an object. Give it as one.')
}

async function readFile(file: string, files: Files): Promise<Reading> {
  if (!isModule(file) && !/\.json$/i.test(file)) {
    throw files.fault(file, undefined, 'Give a folder, a .json file, or a .js or .ts module.')
  }
  const { value, verbatim } = isModule(file)
    ? await loadModule(file, files)
    : { value: files.json(file), verbatim: true }
  const tree = await treeOf(value, verbatim).catch((error: unknown) => {
    throw error instanceof PouchlineError ? files.fault(file, undefined, error.message) : error
  })
  return { tree, origins: [{ path: [], file }] }
}

/** A source's fields as they are, with no id added and nothing checked. */
export async function readSource(
  source: DesignSource,
  files: Files,
  index = false,
): Promise<Reading> {
  if (typeof source !== 'string') return { tree: await treeOf(source, false), origins: [] }
  if (!files.isFolder(source)) return readFile(source, files)
  const main = index && files.list(source).find((name) => INDEX.test(name))
  return main ? readFile(files.path.join(source, main), files) : readFolder(source, files)
}

/** The file's name, after `_design/` or `_local/` if it is in a folder of that name. */
function idFromPath(source: string, files: Files): string {
  const { dir, name, base } = files.path.parse(files.path.resolve(source))
  const [parent, own] = [files.path.basename(dir), files.isFolder(source) ? base : name]
  return parent === '_design' || parent === '_local' ? `${parent}/${own}` : own
}

/** `takesShared` says, by its id, whether a document gets the shared sources. */
export async function compileWith(
  files: Files,
  source: DesignSource,
  { shared = [], index }: CompileOptions,
  takesShared: (id: string) => boolean = (): boolean => true,
): Promise<DesignDocument> {
  const own = await readSource(source, files, index)
  const _id = own.tree._id || (typeof source === 'string' && idFromPath(source, files))
  if (typeof _id !== 'string') {
    const problem = 'A document needs an "_id" that is a string. Add one.'
    if (typeof source === 'string') throw files.fault(source, undefined, problem)
    throw new ValidationError('invalid_id', problem, { path: '_id' })
  }
  const readings: Reading[] = []
  for (const other of takesShared(_id) ? [shared].flat() : [])
    readings.push(await readSource(other, files, index))
  readings.push(own)
  const merged = readings.reduce<Tree>(
    (sum, { tree }) => mergeTrees(sum, tree, (_path, _earlier, later) => later),
    { _id },
  )
  const tree = { ...merged, _id }
  await checkSyntax(tree, readings, files)
  return structuredClone(tree)
}

/** The document that a source describes, with its functions as checked source text. Node only. */
export async function compile(
  source: DesignSource,
  options: CompileOptions = {},
): Promise<DesignDocument> {
  checkKeys(options, ['shared', 'index'], 'compile')
  return compileWith(await Files.open(), source, options)
}
