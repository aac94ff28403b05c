import { sha256 } from '../bytes.js'
import { HttpError } from '../http/errors.js'
import type { Runtime } from '../runtime.js'

const SPACE = 'account-allowances'
export const HOUR = 3_600_000
/** Development and tests, or a host that names no address. */
const LOCAL = /^((::ffff:)?127\.[\d.]+|::1|)$/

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

/**
 * Whom an address counts as. One IPv6 client owns a /64 and picks any address in it, and a socket
 * on `::` names each IPv4 client inside `::ffff:0:0/96`.
 */
export function clientOf(address: string): string {
  const url = `http://[${address.replace(/%.*/, '')}]`
  if (!address.includes(':') || !URL.canParse(url)) return address
  const [head = [], tail = []] = new URL(url).hostname
    .slice(1, -1)
    .split('::')
    .map((half) => half.split(':').filter(Boolean))
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail]
  if (!groups.join(':').startsWith('0:0:0:0:0:ffff:')) return `${groups.slice(0, 4).join(':')}::/64`
  const numbers = groups.slice(6).map((group) => parseInt(group, 16))
  return numbers.flatMap((number) => [number >> 8, number & 255]).join('.')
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

/** The same, but throws a 429 that says `what` there were too many of. */
export async function throttle(
  runtime: Runtime,
  allowance: Allowance,
  spend: boolean,
  what: string,
): Promise<void> {
  const seconds = Math.ceil((await waitFor(runtime, allowance, spend)) / 1000)
  if (seconds === 0) return
  const reason = `Too many ${what}. Try again in ${seconds} seconds.`
  throw new HttpError(429, 'too_many_requests', reason, { 'retry-after': String(seconds) })
}

/** Call it before the password is hashed, which is most of what a sign-up costs. */
export async function countSignUp(runtime: Runtime, address: string): Promise<void> {
  if (runtime.config.limits?.signUps === undefined && LOCAL.test(address)) return
  const subject = `sign-up ${clientOf(address)}`
  const allowance = { subject, limit: runtime.limits.signUps, ms: HOUR }
  await throttle(runtime, allowance, true, 'sign-ups from this address')
}
