import { installPackages, installSqlite } from './install.js'

installPackages()
installSqlite()
const { register } = await import('tsx/esm/api')
register()
await import('../demo/server/main.ts')
