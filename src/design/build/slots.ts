import { isObject } from '../../model/json.js'

/** What the server calls a function with, and what it offers that function as globals. */
export interface FunctionKind {
  readonly parameters: readonly string[]
  readonly globals: readonly string[]
  /** The argument that a built function gets after the server's own. */
  readonly extra?: string
}

function withTools(parameters: string[], globals: string[]): FunctionKind {
  return { parameters, globals, extra: `{ ${globals.join(', ')} }` }
}

const FORMATS = ['provides', 'registerType']

export const KINDS = {
  map: { parameters: ['doc'], globals: ['emit'], extra: 'emit' },
  reduce: { parameters: ['keys', 'values', 'rereduce'], globals: [] },
  validate_doc_update: { parameters: ['doc', 'oldDoc', 'userCtx', 'secObj'], globals: [] },
  rewrites: { parameters: ['req'], globals: [] },
  filters: { parameters: ['doc', 'req'], globals: [] },
  updates: { parameters: ['doc', 'req'], globals: [] },
  shows: withTools(['doc', 'req'], FORMATS),
  lists: withTools(['head', 'req'], ['start', 'send', 'getRow', ...FORMATS]),
} satisfies Record<string, FunctionKind>

/** The kind of function that a design document holds at this path, if any. */
export function kindAt(path: readonly string[]): FunctionKind | undefined {
  const [group, name, part] = path
  if (path.length === 1 && (group === 'validate_doc_update' || group === 'rewrites')) {
    return KINDS[group]
  }
  if (path.length === 3 && group === 'views' && name !== 'lib') {
    return part === 'map' || part === 'reduce' ? KINDS[part] : undefined
  }
  const isGroup = group === 'filters' || group === 'updates' || group === 'shows'
  return path.length === 2 && (isGroup || group === 'lists') ? KINDS[group] : undefined
}

/** Every value of a tree of objects that is not itself one, with its path. */
export function* leavesOf(value: unknown, path: string[] = []): Generator<[string[], unknown]> {
  if (!isObject(value)) yield [path, value]
  else for (const [key, part] of Object.entries(value)) yield* leavesOf(part, [...path, key])
}

/** Whether a document reads as a design document, whatever its id. */
export function hasFunctions(doc: object): boolean {
  return [...leavesOf(doc)].some(
    ([path, value]) => kindAt(path) && typeof value === 'string' && /\bfunction\b|=>/.test(value),
  )
}
