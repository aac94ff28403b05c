/** The playground's accounts. Its server listens on loopback only, so the password is no secret. */
export const USERS = ['alice', 'bob']
export const PASSWORD = 'playground-password'

/** Where the gateway is mounted, beside the page. */
export const GATEWAY_PATH = '/gateway'
export const DATABASE = 'lists'
