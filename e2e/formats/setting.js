import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { root } from '../../scripts/manifest.js'

export const FOLDER = join(root, 'fixtures/formats')

/** The fixtures keep one address, whichever port the gateway gets. */
export const ORIGIN = 'https://sync.example'

export const loginOf = (username) => ({ username, password: `${username}'s password` })

// A compiler would change the rules' text, and the gateway would then rebuild its stored index.
const source = readFileSync(join(FOLDER, 'rules.js'), 'base64')
const { default: rules } = await import(`data:text/javascript;base64,${source}`)

export const gatewayOptions = {
  databases: { lists: { rules } },
  auth: { signUp: true, hashIterations: 1000 },
}
