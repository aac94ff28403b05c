import { StrictMode } from 'react'
import { createRoot } from 'react-dom/client'
import { registerSW } from 'virtual:pwa-register'
import { openDevice, type GatewayLink } from './devices/device.js'
import { MODELS } from './devices/models.js'
import { GATEWAY_PATH } from './settings.js'
import { createBench } from './shell/bench.js'
import { Notice, Page, SoloPage } from './shell/Page.js'
import './shell/shell.css'

const root = createRoot(document.getElementById('playground') as HTMLElement)

async function connect(): Promise<GatewayLink> {
  if (import.meta.env.MODE !== 'static') {
    return { url: location.origin + GATEWAY_PATH, fetch: (url, init) => fetch(url, init) }
  }
  const { startInPage } = await import('./gateway/in-page.js')
  return startInPage(() =>
    root.render(
      <Notice>The playground is open in another tab. Close that one to go on here.</Notice>,
    ),
  )
}

async function start(): Promise<void> {
  if (!isSecureContext) throw new Error('Serve it over HTTPS, or from localhost.')
  const gateway = await connect()
  // `?device=vue` shows one device, for trying two windows or two browsers.
  const solo = MODELS.find(({ id }) => id === new URLSearchParams(location.search).get('device'))
  const page = solo ? (
    <SoloPage device={openDevice(solo, gateway)} />
  ) : (
    <Page
      bench={createBench(
        gateway,
        MODELS.map((model) => openDevice(model, gateway)),
      )}
    />
  )
  root.render(<StrictMode>{page}</StrictMode>)
  registerSW({ immediate: true })
}

start().catch((error: Error) =>
  root.render(<Notice>The playground could not start. {error.message}</Notice>),
)
