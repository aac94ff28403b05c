import { execFile } from 'node:child_process'
import { createHash } from 'node:crypto'
import { existsSync } from 'node:fs'
import { mkdir, mkdtemp, readdir, rename, rm, stat } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { promisify } from 'node:util'
import { root } from '../../scripts/manifest.js'

type Mode = 'production' | 'static'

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

interface BuildOptions {
  /** Called when there is no build to reuse. */
  readonly onStart?: () => void
  /** The folder that holds the builds. */
  readonly builds?: string
}

/** Builds the page unless that is done already, and gives its folder. */
export async function buildPage(
  mode: Mode,
  { onStart, builds = BUILDS }: BuildOptions = {},
): Promise<string> {
  const name = `${mode}-${await fingerprint()}`
  const folder = join(builds, name)
  if (existsSync(folder)) return folder
  onStart?.()
  await mkdir(builds, { recursive: true })
  for (const old of await readdir(builds)) {
    if (old.startsWith(mode) && old !== name)
      await rm(join(builds, old), { recursive: true, force: true })
  }
  while (!existsSync(folder)) await buildInto(folder, mode).catch(waitForOtherBuild)
  return folder
}

/** The folder appears whole, so a build that is interrupted, or runs beside another, does no harm. */
async function buildInto(folder: string, mode: Mode): Promise<void> {
  const draft = await mkdtemp(join(dirname(folder), 'draft-'))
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
}

/** Vite refuses to build while another process does. Any other failure is thrown again. */
async function waitForOtherBuild(error: unknown): Promise<void> {
  const [, pid] = /another Vite build process.*PID (\d+)/.exec(String(error)) ?? []
  if (pid === undefined) throw error
  do await setTimeout(250)
  while (isRunning(Number(pid)))
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0)
  } catch {
    return false
  }
}
