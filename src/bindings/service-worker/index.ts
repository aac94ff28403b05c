export { requestBackgroundSync } from './request.js'
export type { BackgroundSyncOptions } from './roll-call.js'
export { sendEditsInBackground } from './send.js'
