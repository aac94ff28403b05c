/** How much the origin stores. A figure that the platform does not give is `undefined`. */
export interface StorageUsage {
  /** Bytes in use, by every database and cache of the origin. */
  readonly usage: number | undefined
  /** Bytes that the origin may use. */
  readonly quota: number | undefined
  /** True when the browser will not clear the data to make room. */
  readonly persistent: boolean
}

function storageManager(): Partial<StorageManager> | undefined {
  return typeof navigator === 'undefined' ? undefined : navigator.storage
}

/** Asks the browser never to clear this origin's data by itself, and says whether it agreed. */
export async function requestPersistence(): Promise<boolean> {
  const storage = storageManager()
  try {
    return (await storage?.persisted?.()) || (await storage?.persist?.()) || false
  } catch {
    return false
  }
}

/** The browser's estimate of the space that this origin uses and may use. */
export async function storageUsage(): Promise<StorageUsage> {
  const storage = storageManager()
  const estimate = await storage?.estimate?.().catch(() => undefined)
  const persistent = await storage?.persisted?.().catch(() => false)
  return { usage: estimate?.usage, quota: estimate?.quota, persistent: persistent ?? false }
}
