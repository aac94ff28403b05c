import { sha256 } from '../bytes.js'
import type { Runtime } from '../runtime.js'

const SPACE = 'account-allowances'

/** So many of something in a span of time, counted across all gateways. */
export interface Allowance {
  /** What is counted. Only its digest is stored. */
  readonly subject: string
  readonly limit: number
  readonly ms: number
}

interface Tally {
  readonly format: 1
  readonly count: number
  readonly until: number
}

/** The milliseconds until the allowance has room, or 0. With `spend`, takes from it if it has. */
export async function waitFor(
  { backend: { records }, now }: Runtime,
  { subject, limit, ms }: Allowance,
  spend: boolean,
): Promise<number> {
  const key = await sha256(subject)
  for (;;) {
    const text = await records.get(SPACE, key)
    const time = now()
    const last = text === undefined ? undefined : (JSON.parse(text) as Tally)
    const { count, until } = last && last.until > time ? last : { count: 0, until: time + ms }
    if (count >= limit) return until - time
    if (!spend) return 0
    const tally: Tally = { format: 1, count: count + 1, until }
    if (await records.swap(SPACE, key, text, JSON.stringify(tally), Math.ceil(until))) return 0
  }
}
