import { ValidationError } from '../model/errors.js'

/** A file cannot be imported, and nothing was changed. */
export class FileError extends ValidationError {
  override readonly name: string = 'FileError'
  /** The line at fault, counting from 1. For a document, the one on which it starts. */
  readonly line: number

  constructor(line: number, problem: string, cause?: unknown) {
    const path = cause instanceof ValidationError ? cause.path : undefined
    const message = `Line ${line}: ${problem.replace(/\.$/, '')}. Nothing was imported.`
    super('invalid_file', message, { cause, path })
    this.line = line
  }
}

/** A file is no JSON. Unlike the message, `expected` quotes nothing of it. */
export class JsonError extends FileError {
  readonly expected: string

  constructor(line: number, expected: string, found: string) {
    super(line, `This is not valid JSON: expected ${expected}, but found ${found}. Correct it`)
    this.expected = expected
  }
}
