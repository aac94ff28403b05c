/** What a disk uses to wake other tabs, and itself after a delay. */
export class TabSignals {
  readonly #channel: BroadcastChannel | undefined
  #timer: { readonly id: ReturnType<typeof setTimeout>; readonly at: number } | undefined

  constructor(key: string, wake: () => void) {
    if (typeof BroadcastChannel === 'undefined') return
    this.#channel = new BroadcastChannel(`${key}:log`)
    this.#channel.onmessage = wake
    ;(this.#channel as { unref?: () => void }).unref?.()
  }

  announce(): void {
    this.#channel?.postMessage(null)
  }

  readonly later = (task: () => void, milliseconds: number): void => {
    const at = performance.now() + milliseconds
    if (this.#timer && this.#timer.at <= at) return
    clearTimeout(this.#timer?.id)
    const fire = (): void => {
      this.#timer = undefined
      task()
    }
    this.#timer = { id: setTimeout(fire, milliseconds), at }
    ;(this.#timer.id as { unref?: () => void }).unref?.()
  }

  close(): void {
    clearTimeout(this.#timer?.id)
    this.#channel?.close()
  }
}
