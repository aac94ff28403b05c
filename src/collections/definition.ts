import type { Conflict, Strategy } from '../conflicts/strategies/strategy.js'
import type { AnyDoc } from '../model/document.js'
import { ValidationError } from '../model/errors.js'
import { isObject } from '../model/json.js'
import { checkChoice, checkKeys, checkType } from '../model/options.js'
import type { StandardSchema } from './standard-schema.js'

/** Turns a copy of a document into the next version's shape. It must be pure, and not async. */
export type Migration = { migrate(doc: AnyDoc): object | void }['migrate']

/** What holds for the documents of one `type`. App and gateway import the same object. */
export interface CollectionDefinition {
  /** Any Standard Schema validator that is not async. */
  readonly schema?: StandardSchema
  /** Keeps up `createdAt` and `updatedAt`, in milliseconds since 1970. */
  readonly timestamps?: boolean
  /** By the version that each leads to, counting from 1. */
  readonly migrations?: Readonly<Record<number, Migration>>
  /** Replaces the database's strategy for these documents. */
  conflicts?(conflict: Conflict): unknown
}

/** The definitions of collections, by the `type` of their documents. */
export type CollectionDefinitions = { readonly [type: string]: CollectionDefinition | undefined }

/** A checked definition. */
export interface Shape {
  readonly type: string
  readonly schema: StandardSchema | undefined
  readonly timestamps: boolean
  /** The one at index `n` takes version `n`. Their number is the current version. */
  readonly migrations: readonly Migration[]
  readonly strategy: Strategy | undefined
  /** The fields that Pouchline keeps up, and that the schema has turned out to ask for. */
  readonly declared: Set<string>
}

/** The checked definitions, by `type`. */
export type Shapes = ReadonlyMap<unknown, Shape>

const TIME_FIELDS: readonly string[] = ['createdAt', 'updatedAt']

/** True for the fields that belong to Pouchline, and not to the schema. */
export function isKeptUp({ timestamps }: Shape, key: string): boolean {
  if (key.startsWith('_') || key === 'type' || key === 'schemaVersion') return true
  return timestamps && TIME_FIELDS.includes(key)
}

/** Checks the option `collections`, or throws `invalid_option` with the path at fault. */
export function readShapes(collections: unknown = {}, path = 'collections'): Shapes {
  if (!isObject(collections)) throw invalid(path, 'an object of definitions, by type')
  const given = Object.entries(collections).filter(([, definition]) => definition !== undefined)
  return new Map(given.map(([type, it]) => [type, readShape(type, it, `${path}.${type}`)]))
}

function readShape(type: string, definition: unknown, path: string): Shape {
  if (isSchema(definition)) throw invalid(path, 'a definition. Wrap the schema: { schema }')
  checkKeys(definition, ['schema', 'timestamps', 'migrations', 'conflicts'], path)
  const { schema, timestamps = false, migrations = {}, conflicts } = definition as AnyDoc
  if (schema !== undefined && !isSchema(schema)) {
    throw invalid(`${path}.schema`, 'a Standard Schema, such as one of Zod or Valibot')
  }
  checkChoice(timestamps, [true, false], `${path}.timestamps`)
  if (conflicts !== undefined) checkType(conflicts, 'function', `${path}.conflicts`)
  const numbered = ([key, step]: [string, unknown], at: number): boolean =>
    key === `${at + 1}` && typeof step === 'function'
  if (!isObject(migrations) || !Object.entries(migrations).every(numbered)) {
    throw invalid(`${path}.migrations`, 'functions numbered from 1 with no gap: { 1: (doc) => … }')
  }
  return {
    type,
    schema,
    timestamps: timestamps === true,
    migrations: Object.values(migrations) as Migration[],
    strategy: conflicts as Strategy | undefined,
    declared: new Set(),
  }
}

function isSchema(value: unknown): value is StandardSchema {
  const standard = (value as Partial<StandardSchema> | undefined)?.['~standard']
  return typeof standard?.validate === 'function'
}

function invalid(path: string, expected: string): ValidationError {
  const message = `The option "${path}" must be ${expected}.`
  return new ValidationError('invalid_option', message, { path })
}
