import type { GatewayLink } from '../devices/device.js'
import { DATABASE, PASSWORD } from '../settings.js'

export interface Question {
  readonly user: string
  /** With a body, the request is a POST. */
  readonly body?: object
  readonly signal?: AbortSignal
}

/** Sends one CouchDB request to the playground's database. */
export async function ask(
  gateway: GatewayLink,
  path: string,
  { user, body, signal }: Question,
): Promise<Response> {
  const response = await gateway.fetch(`${gateway.url}/${DATABASE}/${path}`, {
    method: body ? 'POST' : 'GET',
    headers: {
      authorization: `Basic ${btoa(`${user}:${PASSWORD}`)}`,
      'content-type': 'application/json',
    },
    body: body && JSON.stringify(body),
    cache: 'no-store',
    signal,
  })
  if (!response.ok) throw new Error(`${path} failed: ${response.status} ${await response.text()}`)
  return response
}
