import { join } from 'node:path'
import { installChromium, installPackages, installSqlite } from '../scripts/install.js'
import { root } from '../scripts/manifest.js'
import { fail, run } from '../scripts/run.js'

installPackages()
installSqlite()
installChromium()

const cwd = join(root, 'bench')
if (!run('npm', ['ls', '--prefix', cwd], { cwd, stdio: 'ignore' })) {
  console.error('Installing the libraries to compare with…')
  const installed = run('npm', ['ci', '--prefix', cwd, '--ignore-scripts'], { cwd })
  if (!installed) fail('They could not be installed. Fix the error above, and try again.')
}

await import('./main.js')
