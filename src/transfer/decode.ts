import { ValidationError } from '../model/errors.js'
import { FileError } from './file-error.js'

/** A file's content: a `File` or `Blob`, its bytes, or its text. */
export type FileContent = Blob | ArrayBuffer | ArrayBufferView | string

const FILE_NAME = /^[^[{\n]*\.(json|jsonl|ndjson|txt)$/i

/** The text of a file, with no byte-order mark, and `\n` as its only line end. */
export async function textOf(file: FileContent): Promise<string> {
  if (typeof file === 'string' && FILE_NAME.test(file)) {
    const message = `importDatabase takes a file's content, not its name. Read "${file}" first.`
    throw new ValidationError('invalid_option', message, { path: 'file' })
  }
  return decodeText(typeof file === 'string' ? file : await bytesOf(file))
}

/** {@link textOf}, for content that is at hand. */
export function decodeText(content: Uint8Array | string): string {
  const text = typeof content === 'string' ? content : decode(content)
  // Files that were joined have a mark at the start of each.
  return text.replace(/\r\n?/g, '\n').replace(/(^|\n)\uFEFF+/g, '$1')
}

async function bytesOf(file: Exclude<FileContent, string>): Promise<Uint8Array> {
  if (ArrayBuffer.isView(file)) return new Uint8Array(file.buffer, file.byteOffset, file.byteLength)
  if (file instanceof ArrayBuffer) return new Uint8Array(file)
  if (typeof file?.arrayBuffer === 'function') return new Uint8Array(await file.arrayBuffer())
  const message =
    'importDatabase reads a File, a Blob, bytes or text. Pass data through JSON.stringify.'
  throw new ValidationError('invalid_option', message, { path: 'file' })
}

/** JSON starts with an ASCII character, so a zero byte gives UTF-16 away where no mark does. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'UTF-16LE'
  return (first === 0xfe && second === 0xff) || first === 0 ? 'UTF-16BE' : 'UTF-8'
}

function decode(bytes: Uint8Array): string {
  if (bytes[0] === 0x1f && bytes[1] === 0x8b)
    throw new FileError(1, 'The file is gzipped. Unpack it')
  const encoding = encodingOf(bytes)
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes)
  } catch (cause) {
    const problem = `The text is not valid ${encoding}. Save the file as UTF-8`
    throw new FileError(soundStart(bytes, encoding).split(/\r\n?|\n/).length, problem, cause)
  }
}

/** The text before the first byte that cannot be decoded. */
function soundStart(bytes: Uint8Array, encoding: string): string {
  let [text, low, high] = ['', 0, bytes.length]
  while (low < high) {
    const end = Math.ceil((low + high) / 2)
    try {
      text = new TextDecoder(encoding, { fatal: true }).decode(bytes.subarray(0, end), {
        stream: true,
      })
      low = end
    } catch {
      high = end - 1
    }
  }
  return text
}
