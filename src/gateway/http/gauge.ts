import type { GatewayLimits } from '../options.js'
import { tooLarge } from './errors.js'

const [QUOTE, COLON, BACKSLASH, LETTER_U] = [34, 58, 92, 117]
/** Members that lie outside the size limit of their document. */
const UNCOUNTED = ['_attachments', '_revisions']
const KEY_LENGTH = 13
/** Levels that a request may wrap around its documents. */
const ENVELOPE = 8
/** Parsed, a value takes many times its shortest text, so a request has one for this many bytes. */
const BYTES_A_VALUE = 16

/**
 * Follows JSON as it arrives, and refuses what is certain to pass a limit. It counts no more than
 * the exact checks do after parsing, and leaves syntax errors to the parser.
 */
export class Gauge {
  readonly #limits: GatewayLimits
  /** How many arrays and objects surround each document, if the body holds documents. */
  readonly #around: number
  #depth = 0
  #size = 0
  /** The commas and opening brackets of the whole body. */
  #values = 0
  #counting = true
  /** The length of the string being read, or -1 outside one. */
  #string = -1
  #key = ''
  /** The bytes left of an escape; -1 right after its backslash. */
  #escape = 0

  constructor(limits: GatewayLimits, around = Infinity) {
    this.#limits = limits
    this.#around = around
  }

  add(bytes: Uint8Array): void {
    for (const byte of bytes) {
      if (this.#string >= 0) this.#inString(byte)
      else if (byte > 32) this.#outside(byte)
    }
    this.#check()
  }

  #inString(byte: number): void {
    if (this.#escape !== 0) {
      this.#escape = this.#escape > 0 ? this.#escape - 1 : byte === LETTER_U ? 4 : 0
      return
    }
    if (byte === QUOTE) {
      this.#string = -1
      return
    }
    if (byte === BACKSLASH) this.#escape = -1
    if (this.#string++ < KEY_LENGTH && this.#depth === this.#around + 1) {
      this.#key += String.fromCharCode(byte)
    }
    if (this.#counting) this.#size++
  }

  #outside(byte: number): void {
    if (byte === 44 || byte === 91 || byte === 123) this.#values++
    if (byte === QUOTE) [this.#string, this.#key] = [0, '']
    else if (byte === 91 || byte === 123) {
      if (++this.#depth > this.#limits.documentDepth + ENVELOPE) {
        throw tooLarge(
          `The JSON is more than ${this.#limits.documentDepth} levels deep. Flatten it.`,
        )
      }
    } else if (byte === 93 || byte === 125) {
      if (--this.#depth !== this.#around) return
      this.#check()
      ;[this.#size, this.#counting] = [0, true]
    } else if (byte === COLON && this.#depth === this.#around + 1) {
      this.#counting = !UNCOUNTED.includes(this.#key)
    } else if (byte === 44 && this.#counting) this.#size += 2
    if (this.#depth <= this.#around) this.#size = 0
  }

  #check(): void {
    const { documentBytes, attachmentBytes, requestBytes } = this.#limits
    if (this.#depth >= this.#around && this.#size > documentBytes) {
      throw tooLarge(
        `A document is larger than ${documentBytes} bytes. Split it, or use attachments.`,
      )
    }
    if (!this.#counting && this.#string > Math.ceil(attachmentBytes / 3) * 4 + KEY_LENGTH) {
      throw tooLarge(`An attachment is larger than ${attachmentBytes} bytes.`)
    }
    const most = Math.max(documentBytes, Math.ceil(requestBytes / BYTES_A_VALUE))
    if (this.#values > most) {
      throw tooLarge(`The request holds more than ${most} values. Send less at once.`)
    }
  }
}
