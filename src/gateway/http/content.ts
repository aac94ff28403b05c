import { toBase64 } from '../../storage/base64.js'
import { joinBytes, utf8 } from '../bytes.js'

/** The body of an answer. Its async parts are read only as the client asks for more. */
export type Content = string | Uint8Array | readonly Content[] | AsyncIterable<Content>

type Piece = Exclude<Content, readonly Content[]>

/** Neighbouring texts become one, so that a list of rows is one write. */
function flatten(content: Content, pieces: Piece[] = []): Piece[] {
  const last = pieces.at(-1)
  if (Array.isArray(content)) for (const part of content as Content[]) flatten(part, pieces)
  else if (typeof content === 'string' && typeof last === 'string') {
    pieces[pieces.length - 1] = last + content
  } else pieces.push(content as Piece)
  return pieces
}

export async function* encode(content: Content): AsyncGenerator<Uint8Array, void> {
  for (const piece of flatten(content)) {
    if (typeof piece === 'string') yield utf8(piece)
    else if (piece instanceof Uint8Array) yield piece
    else for await (const part of piece) yield* encode(part)
  }
}

/** Base64 takes three bytes at a time, so up to two wait for the next piece. */
export async function* inBase64(pieces: AsyncIterable<Uint8Array>): AsyncGenerator<string, void> {
  let rest = new Uint8Array()
  for await (const piece of pieces) {
    const bytes = joinBytes([rest, piece])
    const whole = bytes.length - (bytes.length % 3)
    rest = bytes.slice(whole)
    yield toBase64(bytes.subarray(0, whole))
  }
  yield toBase64(rest)
}

/** Joins batches of JSON values into an array between `open` and `close`. */
export async function* jsonArray(
  open: string,
  batches: AsyncIterable<readonly Content[]> | Iterable<readonly Content[]>,
  close: string,
): AsyncGenerator<Content, void> {
  let before = open
  for await (const batch of batches) {
    if (batch.length === 0) continue
    yield batch.map((value, index) => [index === 0 ? before : ',\n', value])
    before = ',\n'
  }
  yield `${before === open ? open : ''}${close}\n`
}

/** Adds a member to the text of an object that has some. */
export function withMember(objectText: string, name: string, value: Content): Content {
  return [objectText.slice(0, -1), `,"${name}":`, value, '}']
}
