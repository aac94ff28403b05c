import { createGateway } from 'pouchline/gateway'
import type { GatewayLink } from '../devices/device.js'
import { gatewayConfig } from '../gateway/config.js'
import { addAccounts, addSeeds } from '../gateway/furnish.js'
import { serveBuild, serveSource, type Site } from './site.js'

export interface PlaygroundOptions {
  /** The folder of the gateway's SQLite file. */
  readonly data: string
  /** If it is taken, the next free one is used. */
  readonly port: number
  /** The folder of the built page. Without one, the source is served, and reloads as it changes. */
  readonly build: string | undefined
}

/** Serves the page and the gateway from one loopback address. */
export async function startPlayground({ data, port, build }: PlaygroundOptions): Promise<Site> {
  const gateway = await createGateway({ data, ...gatewayConfig })
  const link: GatewayLink = {
    url: 'http://localhost',
    fetch: (url, init) => gateway.fetch(new Request(url, init)),
  }
  await addAccounts(link)
  await addSeeds(link)
  const site = await (build ? serveBuild(build, port, gateway) : serveSource(port, gateway))
  return {
    url: site.url,
    async close(): Promise<void> {
      await gateway.close()
      await site.close()
    },
  }
}
