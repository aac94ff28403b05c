import { execFile } from 'node:child_process'
import { expect, test } from 'vitest'
import { root } from '../scripts/manifest.js'

/** The simulation takes over the process's timers, so it gets a process of its own. */
function simulate(...flags) {
  const args = ['--import', 'tsx', 'simulation/main.ts', ...flags.map(String)]
  return new Promise((resolve) =>
    execFile(process.execPath, args, { cwd: root, maxBuffer: 1e8 }, (_error, stdout, stderr) =>
      resolve(stdout + stderr),
    ),
  )
}

test.concurrent.for([1, 101])(
  'the guarantees hold for 100 seeds from %i',
  { timeout: 300_000 },
  async (first, { expect }) => {
    expect(await simulate('--from', first, '--seeds', 100)).toMatch(/^100 seeds, 0 failing/)
  },
)

test('a seed replays exactly, alone or after others', { timeout: 120_000 }, async () => {
  const runs = [simulate('--seed', 7), simulate('--seed', 7), simulate('--from', 5, '--seeds', 3)]
  const [first, second, third] = await Promise.all(runs)
  const digest = (output) => /digest is (\w{32})/.exec(output)[1]
  expect(first).toContain('stock PouchDB')
  expect(second.replace(/_local.*|"session_id.*/g, '')).toBe(
    first.replace(/_local.*|"session_id.*/g, ''),
  )
  expect(digest(third)).toBe(digest(first))
})
