import { join } from 'node:path'
import { build, createLogger } from 'vite'
import { expect, it } from 'vitest'
import { folderOf } from './design.fixture.js'

/** The scripts and the warnings of an app that uses these names, built with no configuration. */
async function bundle(names) {
  const entry = JSON.stringify(join(import.meta.dirname, 'index.ts'))
  const root = folderOf({ 'app.js': `import { ${names} } from ${entry}\nconsole.log(${names})` })
  const warnings = []
  const warn = (message) => warnings.push(message)
  const { output } = await build({
    root,
    configFile: false,
    customLogger: { ...createLogger('silent'), warn, warnOnce: warn },
    build: { write: false, modulePreload: false, rolldownOptions: { input: join(root, 'app.js') } },
  })
  return { warnings, size: output.find(({ isEntry }) => isEntry).code.length }
}

it('gives an app only the parts that it uses', async () => {
  const { warnings, size } = await bundle('defineDesign, ownerOnly')
  expect(warnings).toEqual([])
  expect(size).toBeLessThan(4000)
})

it("keeps the compiler and Node's modules out of a bundle", async () => {
  const { warnings, size } = await bundle('compile, push, watchAndPush')
  expect(warnings).toEqual([])
  expect(size).toBeLessThan(80_000)
})
