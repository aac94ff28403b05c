import { validator, type Json, type Schema } from '@exodus/schemasafe'
import { ValidationError, messageOf } from '../../model/errors.js'
import { closure, withRecipe } from './recipe.js'
import type { Validator } from './validators.js'

type Fields = Record<string, unknown>

interface Test {
  (value: Json): boolean
  errors?: readonly { keywordLocation: string; instanceLocation: string }[]
}

const OPTIONS = {
  includeErrors: true,
  isJSON: true,
  allowUnreachable: true,
  $schemaDefault: 'https://json-schema.org/draft/2020-12/schema',
}

function makeValidator(test: Test, named: readonly string[]): Validator {
  // CouchDB parses documents in another realm, whose objects the schema's code finds unequal.
  const copy = (value: unknown, isRoot?: boolean): unknown => {
    if (!value || typeof value !== 'object') return value
    if (Array.isArray(value)) return ([] as unknown[]).concat(value).map((item) => copy(item))
    const result = {}
    Object.keys(value).forEach((key) => {
      if (isRoot && key.charAt(0) === '_' && named.indexOf(key) < 0) return
      Object.defineProperty(result, key, { value: copy((value as Fields)[key]), enumerable: true })
    })
    return result
  }
  return (doc) => {
    if ((doc as Fields)._deleted || test(copy(doc, true) as Json)) return
    const error = test.errors?.[0]
    const field = (error?.instanceLocation ?? '').slice(2).replace(/\//g, '.')
    const rule = error?.keywordLocation.split('/').pop()
    const subject = field ? 'The field "' + field + '"' : 'The document'
    if (rule === 'required') throw { forbidden: subject + ' is required.' }
    if (rule === 'additionalProperties') throw { forbidden: subject + ' is not allowed.' }
    throw { forbidden: subject + ' does not meet the schema\'s "' + rule + '".' }
  }
}

/**
 * A document must match a JSON Schema, of draft 4 to 2020-12. Fields that start with `_` are left
 * out of the check, unless the schema's `properties` or `required` name them.
 */
export function jsonSchema(schema: object): Validator {
  try {
    const plain = JSON.parse(JSON.stringify(schema)) as { properties?: object; required?: string[] }
    const test = validator(plain as Schema, OPTIONS)
    const named = [...Object.keys(plain.properties ?? {}), ...(plain.required ?? [])]
    const reserved = named.filter((key) => key.startsWith('_'))
    return closure(makeValidator, withRecipe(test, { source: test.toModule() }), reserved)
  } catch (cause) {
    const message = `jsonSchema cannot use this schema: ${messageOf(cause)}. Correct the schema.`
    throw new ValidationError('invalid_option', message, { cause })
  }
}
