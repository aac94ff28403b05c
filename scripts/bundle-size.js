import { gzipSync } from 'node:zlib'
import { build } from 'vite'
import { root } from './manifest.js'

/**
 * Bundles a module for production, with its dependencies and all its exports.
 * @param {string} input
 * @returns {Promise<{ first: number, total: number }>} Gzipped bytes: those that load with the
 *   module, and those together with the chunks that load on first use.
 */
export async function gzippedSizes(input) {
  const { output } = await build({
    root,
    configFile: false,
    logLevel: 'warn',
    build: {
      write: false,
      modulePreload: false,
      rolldownOptions: { input, preserveEntrySignatures: 'allow-extension' },
    },
  })
  const first = new Set(output.filter((file) => file.isEntry))
  for (const { imports } of first) {
    for (const file of output) if (imports.includes(file.fileName)) first.add(file)
  }
  const sum = (files) =>
    files.reduce((bytes, file) => bytes + gzipSync(file.code ?? file.source).length, 0)
  return { first: sum([...first]), total: sum(output) }
}
