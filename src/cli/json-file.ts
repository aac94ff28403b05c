import { decodeText } from '../transfer/decode.js'
import { FileError, JsonError } from '../transfer/file-error.js'
import { scan } from '../transfer/scan.js'

/**
 * The one value of a JSON file, however an editor or a shell has saved it. `refuse` gets a clause
 * that names the line, and quotes nothing of the file, which may hold passwords.
 */
export function parseJsonFile(bytes: Uint8Array, refuse: (problem: string) => never): unknown {
  let values
  try {
    values = scan(decodeText(bytes))
  } catch (error) {
    if (!(error instanceof FileError)) throw error
    return refuse(
      error instanceof JsonError
        ? `is not valid JSON at line ${error.line}: expected ${error.expected}`
        : `is not UTF-8 or UTF-16 text at line ${error.line}`,
    )
  }
  const [first, second] = values
  if (!first) return refuse('is empty')
  return second ? refuse(`holds a second JSON value at line ${second.line}`) : first.value
}
