import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { layerProblems } from './layers.js'
import { root } from './manifest.js'

const files = ['src', 'demo']
  .flatMap((folder) =>
    readdirSync(join(root, folder), { recursive: true }).map((name) => `${folder}/${name}`),
  )
  .map((file) => file.replaceAll('\\', '/'))
  .filter((file) => /(?<!\.test|\.fixture|\.d)\.(tsx?|vue|svelte)$/.test(file))

const problems = layerProblems(
  Object.fromEntries(files.map((file) => [file, readFileSync(join(root, file), 'utf8')])),
)

for (const problem of problems) console.error(problem)
if (problems.length > 0) process.exitCode = 1
else console.log(`The imports of ${files.length} files follow the layers.`)
