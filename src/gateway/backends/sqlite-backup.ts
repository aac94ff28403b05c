import { existsSync } from 'node:fs'
import { mkdir, open, rename, rm, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { ValidationError } from '../../model/errors.js'
import { FILE_NAME, explain, loadDriver } from './sqlite-file.js'

async function syncFile(path: string): Promise<void> {
  const handle = await open(path, 'r+')
  await handle.chmod(0o600)
  await handle.sync().finally(() => handle.close())
}

/**
 * Copies one moment of a data directory, also while a gateway writes to it, and gives the copy's
 * size. The copy has its name only once it is whole.
 */
export async function backUpSqlite(data: string, destination: string): Promise<number> {
  const [source, target] = [join(data, FILE_NAME), join(destination, FILE_NAME)]
  if (!existsSync(source)) {
    const message = `There is no data in ${data}. Name the gateway's directory with --data.`
    throw new ValidationError('invalid_option', message, { path: 'data' })
  }
  // SQLite would apply a log that it finds beside the copy.
  if (existsSync(target) || existsSync(`${target}-wal`)) {
    const message = `${destination} holds a gateway's data already. Choose a new directory.`
    throw new ValidationError('invalid_option', message)
  }
  const Driver = await loadDriver()
  const partial = `${target}.${process.pid}.partial`
  let place = data
  try {
    const connection = new Driver(source, { readonly: true })
    try {
      connection.pragma('schema_version')
      place = destination
      await mkdir(destination, { recursive: true, mode: 0o700 })
      connection.prepare('VACUUM INTO ?').run(partial)
    } finally {
      connection.close()
    }
    await syncFile(partial)
    await rename(partial, target)
    return (await stat(target)).size
  } catch (cause) {
    if (existsSync(partial)) await rm(partial)
    const damaged = cause instanceof Driver.SqliteError && cause.code.startsWith('SQLITE_CORRUPT')
    throw explain(cause, damaged ? data : place)
  }
}
