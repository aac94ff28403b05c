import { messageOf, PouchlineError } from '../model/errors.js'

/** Waits for code that is fetched on first use, which can fail where the rest of the app has loaded. */
export async function loaded<T>(module: Promise<T>, feature: string): Promise<T> {
  try {
    return await module
  } catch (cause) {
    const message = `The code for ${feature} could not be loaded (${messageOf(cause)}). Reload the page while online, and have the service worker cache all of the app's scripts.`
    throw new PouchlineError('network', message, { cause })
  }
}
