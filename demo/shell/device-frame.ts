import type { Device } from '../device.js'
import { displayName, element } from '../dom.js'
import { rejectionList } from './rejection-list.js'

/** What surrounds any pane: the user, the sync state, the network switch and the rejections. */
export function deviceFrame(device: Device, pane: HTMLElement): HTMLElement {
  const name = displayName(device.user)
  return element(
    'section',
    { className: `device ${device.user}`, ariaLabel: `${name}'s device` },
    element(
      'header',
      {},
      element('span', { className: 'avatar', ariaHidden: 'true' }, name.charAt(0)),
      element('div', { className: 'who' }, element('h2', {}, name), syncState(device)),
      networkSwitch(device),
    ),
    rejectionList(device),
    pane,
  )
}

function syncState({ db }: Device): HTMLElement {
  const node = element('p', { className: 'sync', role: 'status' })
  db.sync.status.subscribe(({ state, pending, error }) => {
    node.dataset.state = state
    node.textContent = `${state} · ${pending} pending`
    node.title = error?.message ?? ''
  })
  return node
}

function networkSwitch({ network }: Device): HTMLElement {
  const input = element('input', { type: 'checkbox', role: 'switch' })
  input.onchange = () => network.setOnline(input.checked)
  network.online.subscribe((online) => (input.checked = online))
  return element('label', { className: 'switch' }, 'Online', input)
}
