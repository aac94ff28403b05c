import { openDevice } from './device.js'
import { listsPane } from './pane/lists-pane.js'
import { USERS } from './settings.js'
import { deviceFrame } from './shell/device-frame.js'

// `?user=bob` shows one device, for trying two windows or two browsers.
const chosen = USERS.filter((user) => user === new URLSearchParams(location.search).get('user'))
const devices = (chosen.length > 0 ? chosen : USERS).map(openDevice)

document
  .querySelector('main')
  ?.append(...devices.map((device) => deviceFrame(device, listsPane(device))))
