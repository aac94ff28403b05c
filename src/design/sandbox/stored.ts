import { isObject, ownValue } from '../../model/json.js'
import type { StoredFunction } from './job.js'

/** A design document, with the JSON that its functions are loaded from. */
export interface Design {
  readonly id: string
  readonly doc: Readonly<Record<string, unknown>>
  readonly json: string
}

/** The functions of one view. */
export interface ViewFunctions {
  readonly map: StoredFunction
  /** A function, the name of a built-in, or none. */
  readonly reduce: StoredFunction | string | undefined
}

const SECTIONS = { filter: 'filters', show: 'shows', list: 'lists', update: 'updates' }

function entryOf({ doc }: Design, section: string, name: string): unknown {
  const entries = doc[section]
  return isObject(entries) ? ownValue(entries, name) : undefined
}

export function validatorOf({ id, doc, json }: Design): StoredFunction | undefined {
  const name = 'validate_doc_update'
  if (typeof doc[name] !== 'string' || doc[name].trim() === '') return undefined
  return { label: `${name} in ${id}`, kind: 'validate', program: json, path: [name] }
}

export function functionOf(
  design: Design,
  kind: keyof typeof SECTIONS,
  name: string,
): StoredFunction | undefined {
  const section = SECTIONS[kind]
  if (typeof entryOf(design, section, name) !== 'string') return undefined
  const label = `${section}.${name} in ${design.id}`
  return { label, kind, program: design.json, path: [section, name] }
}

/** A view's program holds only what decides its rows, so it reaches no module outside `views/lib`. */
export function viewOf(design: Design, name: string): ViewFunctions | undefined {
  const view = name === 'lib' ? undefined : entryOf(design, 'views', name)
  if (!isObject(view) || typeof view.map !== 'string') return undefined
  const reduce = (typeof view.reduce === 'string' && view.reduce.trim()) || undefined
  const views = { lib: entryOf(design, 'views', 'lib') }
  const program = JSON.stringify({ map: view.map, reduce, views })
  const part = (kind: 'map' | 'reduce'): StoredFunction => ({
    label: `views.${name}.${kind} in ${design.id}`,
    kind,
    program,
    path: [kind],
  })
  return { map: part('map'), reduce: !reduce || reduce.startsWith('_') ? reduce : part('reduce') }
}

/** Splits `'design/name'` into the design document's id and the name. */
export function splitName(name: string): [designId: string, name: string] | undefined {
  const [, design, rest] = /^(?:_design\/)?([^/]+)\/(.+)$/s.exec(name) ?? []
  return design && rest ? [`_design/${design}`, rest] : undefined
}
