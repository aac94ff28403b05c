import { BlockList, isIP } from 'node:net'
import { refuse } from './checks.js'
import type { Connection } from './core.js'

const familyOf = (address: string): 'ipv4' | 'ipv6' => (isIP(address) === 6 ? 'ipv6' : 'ipv4')

/** Some proxies add the client's port, and a socket on `::` names IPv4 clients in IPv6. */
function bare(entry: string): string {
  const [, bracketed, withPort] = /^\[(.+)\](?::\d+)?$|^([\d.]+):\d+$/.exec(entry) ?? []
  return (bracketed ?? withPort ?? entry).replace(/^::ffff:(?=\d+\.)/i, '')
}

function blockListOf(ranges: readonly string[]): BlockList {
  const list = new BlockList()
  for (const range of ranges) {
    const [, address = '', bits] = /^([^/]+)(?:\/(\d+))?$/.exec(range) ?? []
    const most = isIP(address) === 6 ? 128 : 32
    if (!isIP(address) || Number(bits) > most) {
      refuse('trustedProxies', `takes addresses and ranges such as "10.0.0.0/8", not "${range}"`)
    }
    list.addSubnet(address, Number(bits ?? most), familyOf(address))
  }
  return list
}

/**
 * Believes the `X-Forwarded-` headers of trusted proxies. A client can put anything at the start
 * of the list of addresses, so it is read from the end, up to the first that is no such proxy.
 */
export function forwarding(
  trustedProxies: readonly string[] = [],
): (request: Request, connection?: Connection) => Connection {
  const proxies = blockListOf(trustedProxies)
  const isTrusted = (address: string): boolean =>
    trustedProxies.length > 0 && isIP(address) > 0 && proxies.check(address, familyOf(address))
  return ({ headers, url }, connection = {}) => {
    let address = bare(connection.address ?? '')
    if (!isTrusted(address)) return connection
    const listed = (name: string): string[] =>
      (headers.get(`x-forwarded-${name}`) ?? '').split(',').map((entry) => entry.trim())
    for (const hop of listed('for').map(bare).reverse()) {
      if (!isTrusted(address) || !isIP(hop)) break
      address = hop
    }
    const scheme = listed('proto')[0] === 'https' ? 'https' : 'http'
    const origin = `${scheme}://${listed('host')[0] || new URL(url).host}`
    const { prefix } = connection
    return { address, prefix, origin: URL.canParse(origin) ? new URL(origin).origin : undefined }
  }
}
