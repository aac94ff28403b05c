import type { AnyDoc } from '../../model/document.js'
import { isObject } from '../../model/json.js'
import { checkKeys, checkType } from '../../model/options.js'
import type {
  DesignView,
  FilterFunction,
  ListFunction,
  ShowFunction,
  UpdateFunction,
  ValidateFunction,
} from './function-types.js'

type Named<T> = Readonly<Record<string, T>>

/** A design document written as functions. A string is source text, and is stored as it is. */
export interface Design<T = AnyDoc> {
  /** The document's id, without `_design/`. */
  readonly name: string
  readonly views?: Named<DesignView<T> | { readonly map: string; readonly reduce?: string }>
  readonly filters?: Named<FilterFunction<T> | string>
  /** Becomes `validate_doc_update`. Several run in their order. */
  readonly validate?: ValidateFunction<T> | readonly ValidateFunction<T>[] | string
  readonly updates?: Named<UpdateFunction<T> | string>
  readonly shows?: Named<ShowFunction<T> | string>
  readonly lists?: Named<ListFunction<T> | string>
  /** The functions and constants from outside that the functions may use, under their own names. */
  readonly shared?: Named<unknown>
  /** What `require` gives, by path: CommonJS source text, or the value to export. */
  readonly modules?: Named<unknown>
  /** Further fields of the document, such as `options` or `rewrites`. */
  readonly fields?: Named<unknown>
}

/** Registered, because the command and the module that it loads may each have their own copy. */
const DESIGN = Symbol.for('pouchline.design')
const GROUPS = ['views', 'filters', 'updates', 'shows', 'lists', 'shared', 'modules', 'fields']

/** Describes a design document over documents of type `T`. `compile` and `push` take the result. */
export function defineDesign<T = AnyDoc>(design: Design<T>): Design<T> {
  checkKeys(design, ['name', 'validate', ...GROUPS], 'design')
  checkType(design.name, 'string', 'design.name')
  for (const [key, group] of Object.entries(design)) {
    if (GROUPS.includes(key) && group !== undefined) checkType(group, 'object', `design.${key}`)
  }
  for (const [name, view] of Object.entries(design.views ?? {})) {
    checkKeys(view, ['map', 'reduce'], `design.views.${name}`)
  }
  const marked = { ...design, [DESIGN]: true }
  return marked
}

export function isDesign(value: unknown): value is Design {
  return isObject(value) && DESIGN in value
}
