/** Time and chance. A test or a simulation passes its own, to make a run repeatable. */
export interface Runtime {
  /** Milliseconds since 1970. */
  now(): number
  /** A number from 0 up to 1, with at least 32 random bits. */
  random(): number
  /** Runs `task` after `ms` milliseconds, and returns a function that cancels it. */
  delay(ms: number, task: () => void): () => void
}

const HEX = Array.from('0123456789abcdef', (digit) => digit.charCodeAt(0))

/** Random hexadecimal digits, in a multiple of eight. */
export function randomHex(runtime: Runtime, length = 32): string {
  const codes: number[] = []
  while (codes.length < length) {
    const bits = runtime.random() * 2 ** 32
    for (let shift = 0; shift < 32; shift += 4) codes.push(HEX[(bits >>> shift) & 15] ?? 0)
  }
  return String.fromCharCode(...codes)
}

/** Makes document ids that sort in the order in which one device made them. */
export function idMaker(runtime: Runtime): () => string {
  let last = 0
  return () => {
    last = Math.max(last + 1, Math.floor(runtime.now()) * 256)
    return last.toString(16).padStart(14, '0') + randomHex(runtime, 16)
  }
}
