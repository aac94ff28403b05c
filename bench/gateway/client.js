import { once } from 'node:events'
import { Agent, request } from 'node:http'
import { createInterface } from 'node:readline'

const agent = new Agent({ keepAlive: true })

/** The same bare client for every server. It parses all that it receives. */
export function clientOf(base, headers = {}) {
  async function open(method, path, body) {
    const all = { accept: 'application/json', 'content-type': 'application/json', ...headers }
    const sent = request(base + path, { method, agent, headers: all })
    sent.end(body && JSON.stringify(body))
    const [response] = await once(sent, 'response')
    if (response.statusCode < 300) return response
    throw new Error(`${method} ${path}: ${Buffer.concat(await response.toArray())}`)
  }
  return {
    async send(method, path, body) {
      const response = await open(method, path, body)
      return JSON.parse(Buffer.concat(await response.toArray()).toString())
    },
    /** A client with this user's session cookie. */
    async signIn(name, password) {
      const response = await open('POST', '/_session', { name, password })
      response.resume()
      return clientOf(base, { cookie: response.headers['set-cookie'][0].split(';')[0] })
    },
    /** Follows the feed that devices use, and gives the function that leaves it. */
    async follow(database, onPage) {
      const body = { feed: 'continuous', heartbeat: 10_000 }
      const response = await open('POST', `/${database}/_pouchline/changes`, body)
      const lines = createInterface({ input: response })
      lines.on('line', (line) => line && onPage(JSON.parse(line)))
      return () => (lines.close(), response.destroy())
    },
  }
}
