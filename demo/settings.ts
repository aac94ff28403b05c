/** The playground's accounts. Its server listens on loopback only, so the password is no secret. */
export const USERS = ['alice', 'bob', 'carol'] as const
export type User = (typeof USERS)[number]
export const PASSWORD = 'playground-password'

/** The account behind the feed log and the revision tree. It reads every document. */
export const INSPECTOR = 'inspector'

/** Where the gateway is mounted, beside the page. */
export const GATEWAY_PATH = '/sync'
export const DATABASE = 'lists'
