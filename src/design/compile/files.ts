import type * as Fs from 'node:fs'
import type * as Path from 'node:path'
import { ValidationError, messageOf } from '../../model/errors.js'
import { decodeText } from '../../transfer/decode.js'
import { FileError } from '../../transfer/file-error.js'
import { scan } from '../../transfer/scan.js'
import { importInNode } from '../node-only.js'

/** Hidden files, and what editors, merges and file managers leave beside the real ones. */
const STRAY =
  /^\.|~$|^#.*#$|^~\$|\.(sw[a-p]|bak|orig|rej|tmp|crswap)$|___jb_\w+___$|^(thumbs\.db|desktop\.ini|__MACOSX)$/i

export function isStray(name: string): boolean {
  return STRAY.test(name)
}

/** Reads the user's files, and words each fault with its file and line. */
export class Files {
  readonly #fs: typeof Fs
  readonly path: typeof Path
  /** Every file whose text was asked for. */
  readonly read = new Set<string>()

  private constructor(fs: typeof Fs, path: typeof Path) {
    this.#fs = fs
    this.path = path
  }

  static async open(): Promise<Files> {
    return new Files(await importInNode('node:fs'), await importInNode('node:path'))
  }

  fault(file: string, line: number | undefined, problem: string): ValidationError {
    const near = this.path.relative('.', file)
    const path = near === '' || near.startsWith('..') ? this.path.resolve(file) : near
    const message = `${path}${line === undefined ? '' : `:${line}`}: ${problem}`
    return new ValidationError('invalid_file', message, { path })
  }

  #attempt<T>(file: string, work: () => T): T {
    try {
      return work()
    } catch (error) {
      const isMissing = (error as { code?: string }).code === 'ENOENT'
      const problem = isMissing ? 'There is no such file or folder' : messageOf(error)
      throw this.fault(file, undefined, `${problem}. Check the path.`)
    }
  }

  isFolder(file: string): boolean {
    return this.#attempt(file, () => this.#fs.statSync(file).isDirectory())
  }

  /** The names in a folder, sorted, without stray files. */
  list(folder: string): string[] {
    const names = this.#attempt(folder, () => this.#fs.readdirSync(folder))
    return names.filter((name) => !isStray(name)).sort()
  }

  /** Each file below a folder, as the names that lead to it. Links are followed. */
  *walk(folder: string, above: readonly string[] = []): Generator<string[]> {
    const real = this.#fs.realpathSync(folder)
    if (above.includes(real)) {
      throw this.fault(folder, undefined, 'This link leads to a folder above it. Remove it.')
    }
    for (const name of this.list(folder)) {
      const file = this.path.join(folder, name)
      if (!this.isFolder(file)) yield [name]
      else for (const names of this.walk(file, [...above, real])) yield [name, ...names]
    }
  }

  bytes(file: string): Buffer {
    return this.#attempt(file, () => this.#fs.readFileSync(file))
  }

  text(file: string): string {
    this.read.add(this.path.resolve(file))
    try {
      return decodeText(new Uint8Array(this.bytes(file)))
    } catch (error) {
      if (!(error instanceof FileError)) throw error
      const problem = 'This is not UTF-8 or UTF-16. Save it as UTF-8, or move it to _attachments.'
      throw this.fault(file, error.line, problem)
    }
  }

  /** An error quotes nothing of the file, which may hold passwords. */
  json(file: string): unknown {
    const text = this.text(file)
    let values
    try {
      values = scan(text)
    } catch (error) {
      if (!(error instanceof FileError)) throw error
      const expected = /expected .*?(?=, but found)/.exec(error.message)?.[0]
      throw this.fault(file, error.line, `This is not valid JSON: ${expected}. Correct it.`)
    }
    const [first, second] = values
    if (first && !second) return first.value
    throw this.fault(
      file,
      second?.line ?? 1,
      'A JSON file must hold exactly one value. Correct it.',
    )
  }
}
