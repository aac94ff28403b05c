import { BehaviorSubject, type Observable } from 'rxjs'

/** One device's connection, with a switch. */
export interface Network {
  readonly online: Observable<boolean>
  /** For `remote.fetch`. Switching off fails new requests and cuts open ones. */
  readonly fetch: typeof fetch
  setOnline(online: boolean): void
}

/** The switch keeps its position across a reload. */
export function createNetwork(device: string): Network {
  const key = `offline:${device}`
  const online = new BehaviorSubject(sessionStorage.getItem(key) === null)
  let cable = new AbortController()

  return {
    online,
    async fetch(input, init): Promise<Response> {
      if (!online.value) throw disconnected()
      const own = init?.signal ?? (input instanceof Request ? input.signal : undefined)
      const signal = own ? AbortSignal.any([own, cable.signal]) : cable.signal
      return fetch(input, { ...init, signal })
    },
    setOnline(next): void {
      online.next(next)
      if (next) {
        sessionStorage.removeItem(key)
        // A browser announces a real network's return with this event.
        dispatchEvent(new Event('online'))
      } else {
        sessionStorage.setItem(key, 'yes')
        cable.abort(disconnected())
        cable = new AbortController()
      }
    },
  }
}

/** `fetch` reports a lost network as a TypeError. */
function disconnected(): TypeError {
  return new TypeError('The network is switched off')
}
