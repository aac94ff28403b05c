import { execFileSync } from 'node:child_process'
import { isAbsolute, join } from 'node:path'
import type { Plugin } from 'vite'
import { defineConfig } from 'vitest/config'
import { commands, entries, root, sourceAliases } from './scripts/manifest.js'

/** Writes each module's declarations beside it, where TypeScript finds them with no `types` field. */
function declarations(): Plugin {
  return {
    name: 'declarations',
    writeBundle({ dir = 'dist' }): void {
      const tsc = join(root, 'node_modules/typescript/bin/tsc')
      const args = [tsc, '--project', 'tsconfig.build.json', '--outDir', dir]
      execFileSync(process.execPath, args, { cwd: root, stdio: 'inherit' })
    },
  }
}

export default defineConfig({
  plugins: [declarations()],
  build: {
    target: 'es2022',
    minify: false,
    lib: { entry: [...entries.map(({ source }) => source), ...commands], formats: ['es'] },
    rolldownOptions: {
      external: (id) => !id.startsWith('.') && !id.startsWith('\0') && !isAbsolute(id),
      // One file for each module lets an app's bundler drop the modules that it does not use.
      output: { preserveModules: true, preserveModulesRoot: 'src', entryFileNames: '[name].js' },
    },
  },
  test: {
    include: ['{src,demo,scripts,bench,simulation}/**/*.test.ts'],
    alias: sourceAliases,
    // The default leaves one core idle, which on a small machine is half of them.
    maxWorkers: '100%',
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 10_000, interval: 10 } },
  },
})
