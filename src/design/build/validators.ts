import { checkType } from '../../model/options.js'
import type { SecurityObject, UserContext } from './function-types.js'
import { closure } from './recipe.js'

// The functions given to `closure` run on the server, so they keep to ES5's standard library.

/** A ready-made validation function. It fits a design over documents of any type. */
export type Validator = (
  doc: object,
  oldDoc: object | null,
  user: UserContext,
  security: SecurityObject,
) => undefined

type Fields = Readonly<Record<string, unknown>>
type Check<D> = (doc: D, oldDoc: D | null, user: UserContext, security: SecurityObject) => unknown

function valueAt(doc: object, path: string): unknown {
  return path.split('.').reduce<unknown>((value, key) => {
    const has = value != null && Object.prototype.hasOwnProperty.call(value, key)
    return has ? (value as Fields)[key] : undefined
  }, doc)
}

function checkNames(names: readonly string[], path: string): void {
  for (const name of names.length > 0 ? names : [undefined]) checkType(name, 'string', path)
}

/** Runs validation functions in their order. */
export function allOf<D>(checks: readonly Check<D>[]): Check<D> {
  for (const check of checks) checkType(check, 'function', 'design.validate')
  return closure(
    (all: readonly Check<D>[]): Check<D> =>
      function (this: unknown, doc, oldDoc, user, security) {
        all.forEach((check) => check.call(this, doc, oldDoc, user, security))
      },
    checks,
  )
}

/** Applies validators only where the new or the stored document has this `type`. */
export function forType(type: string, ...validators: Validator[]): Validator {
  checkType(type, 'string', 'forType.type')
  return closure(
    (wanted: string, check: Check<object>): Validator =>
      (doc, oldDoc, user, security) => {
        const applies = [doc, oldDoc].some((side) => side && (side as Fields).type === wanted)
        if (applies) check(doc, oldDoc, user, security)
      },
    type,
    allOf<object>(validators),
  )
}

/** Only the user named in `field` creates, changes or deletes a document. Admins may too. */
export function ownerOnly(field = 'owner'): Validator {
  checkType(field, 'string', 'ownerOnly.field')
  return closure(
    (path, read): Validator =>
      (doc, oldDoc, user, security) => {
        const admins = (security && security.admins) || {}
        const roles = ['_admin'].concat(admins.roles || [])
        if (user.roles.some((role) => roles.indexOf(role) >= 0)) return
        if (!user.name) throw { unauthorized: 'Sign in to write documents.' }
        if ((admins.names || []).indexOf(user.name) >= 0) return
        if (oldDoc && !(oldDoc as Fields)._deleted && read(oldDoc, path) !== user.name) {
          throw { forbidden: 'Only its owner may change this document.' }
        }
        if (!(doc as Fields)._deleted && read(doc, path) !== user.name) {
          throw { forbidden: 'The field "' + path + '" must be your own name.' }
        }
      },
    field,
    valueAt,
  )
}

/** Each field, such as `'title'` or `'address.city'`, must be present and not `null`. */
export function requiredFields(...fields: string[]): Validator {
  checkNames(fields, 'requiredFields.fields')
  return closure(
    (paths, read): Validator =>
      (doc) => {
        if ((doc as Fields)._deleted) return
        paths.forEach((path) => {
          if (read(doc, path) == null) throw { forbidden: 'The field "' + path + '" is required.' }
        })
      },
    fields,
    valueAt,
  )
}

/** Each field stays as it was when the document was created. */
export function unchangingFields(...fields: string[]): Validator {
  checkNames(fields, 'unchangingFields.fields')
  return closure(
    (paths, read): Validator =>
      (doc, oldDoc) => {
        if (!oldDoc || (oldDoc as Fields)._deleted || (doc as Fields)._deleted) return
        const same = (a: unknown, b: unknown): boolean => {
          if (!a || !b || typeof a !== 'object' || typeof b !== 'object') return a === b
          const keys = Object.keys(a)
          if (Array.isArray(a) !== Array.isArray(b)) return false
          if (keys.length !== Object.keys(b).length) return false
          return keys.every((key) => same((a as Fields)[key], (b as Fields)[key]))
        }
        paths.forEach((path) => {
          if (same(read(doc, path), read(oldDoc, path))) return
          throw { forbidden: 'The field "' + path + '" cannot be changed.' }
        })
      },
    fields,
    valueAt,
  )
}
