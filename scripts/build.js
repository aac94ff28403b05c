import { installPackages } from './install.js'
import { root } from './manifest.js'

installPackages()
const { build } = await import('vite')
await build({ root, logLevel: 'warn' })
