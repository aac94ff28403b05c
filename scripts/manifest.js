import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const root = fileURLToPath(new URL('..', import.meta.url))

export const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))

/**
 * @param {string} built A path under `dist`.
 * @returns {string} The source file that it is built from.
 */
function sourceOf(built) {
  return join(root, built.replace(/^(\.\/)?dist\//, 'src/').replace(/\.js$/, '.ts'))
}

/**
 * The public entries. `exports` in package.json is their only list.
 * @type {{ specifier: string, source: string }[]}
 */
export const entries = Object.entries(manifest.exports)
  .filter(([, built]) => built.endsWith('.js'))
  .map(([path, built]) => ({ specifier: manifest.name + path.slice(1), source: sourceOf(built) }))

/** @type {string[]} */
export const commands = Object.values(manifest.bin).map(sourceOf)

/** Vite aliases by which the playground and the tests import each entry from its source. */
export const sourceAliases = entries.map(({ specifier, source }) => ({
  find: new RegExp(`^${specifier}$`),
  replacement: source,
}))
