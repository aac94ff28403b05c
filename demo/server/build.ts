import { execFile } from 'node:child_process'
import { createHash } from 'node:crypto'
import { existsSync } from 'node:fs'
import { mkdir, mkdtemp, readdir, rename, rm, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { root } from '../../scripts/manifest.js'

const BUILDS = join(root, '.cache/playground-builds')

/** Changes whenever a file that the page is built from does. */
async function fingerprint(): Promise<string> {
  const paths = ['package-lock.json', 'package.json']
  for (const folder of ['demo', 'src']) {
    const names = await readdir(join(root, folder), { recursive: true })
    paths.push(...names.sort().map((name) => join(folder, name)))
  }
  const times = await Promise.all(paths.map(async (path) => (await stat(join(root, path))).mtimeMs))
  return createHash('sha256')
    .update(JSON.stringify([paths, times]))
    .digest('hex')
    .slice(0, 12)
}

/** Builds the page unless that is done already, and gives its folder. */
export async function buildPage(
  mode: 'production' | 'static',
  onStart?: () => void,
): Promise<string> {
  const name = `${mode}-${await fingerprint()}`
  const folder = join(BUILDS, name)
  if (existsSync(folder)) return folder
  onStart?.()
  await mkdir(BUILDS, { recursive: true })
  for (const old of await readdir(BUILDS)) {
    if (old.startsWith(mode) && old !== name)
      await rm(join(BUILDS, old), { recursive: true, force: true })
  }
  // The folder appears whole, so a build that is interrupted, or runs beside another, does no harm.
  const draft = await mkdtemp(join(BUILDS, 'draft-'))
  try {
    const vite = [join(root, 'node_modules/vite/bin/vite.js'), 'build', 'demo']
    await promisify(execFile)(process.execPath, [...vite, '--mode', mode, '--outDir', draft], {
      cwd: root,
      env: { ...process.env, NODE_ENV: 'production' },
    })
    await rename(draft, folder).catch(
      (error: unknown) => existsSync(folder) || Promise.reject(error),
    )
  } finally {
    await rm(draft, { recursive: true, force: true })
  }
  return folder
}
