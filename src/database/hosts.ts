import type { Host } from '../collections/collection.js'

/**
 * How other entries of the package reach into a database. The key is its `collection` function,
 * which stays the same behind a framework's proxy.
 */
export const hosts = new WeakMap<object, Host>()
