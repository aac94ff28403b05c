import { installPackages } from './install.js'

installPackages()
const { register } = await import('tsx/esm/api')
register()
await import('../simulation/main.ts')
