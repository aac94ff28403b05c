import type * as Module from 'node:module'
import { PouchlineError } from '../model/errors.js'

/**
 * Loads a module that only Node runs. The name is a variable here, so an app's bundler neither
 * follows it nor warns about it, and `pouchline/design` imports in a page with no configuration.
 */
export async function importInNode<T>(name: string): Promise<T> {
  if (!globalThis.process?.versions?.node) {
    const message = `Design documents are compiled and pushed in Node. Use "pouchline push", or a build script.`
    throw new PouchlineError('invalid_option', message)
  }
  return (await import(/* @vite-ignore */ /* webpackIgnore: true */ name)) as T
}

/** The same for a CommonJS package, whose default import differs from one loader to the next. */
export async function requireInNode<T>(name: string): Promise<T> {
  const { createRequire } = await importInNode<typeof Module>('node:module')
  return createRequire(import.meta.url)(name) as T
}
