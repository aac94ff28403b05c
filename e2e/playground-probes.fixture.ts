// These functions run in the page.

/** Records each byte that `fetch` delivers, also in feeds that never end. */
export function recordTraffic() {
  const original = window.fetch
  window.fetch = async (input, init) => {
    const response = await original(input, init)
    const copy = response.clone().body?.pipeThrough(new TextDecoderStream())
    copy?.pipeTo(new WritableStream({ write: (text) => window.received(text) })).catch(() => {})
    return response
  }
}

/** Every key and value in the IndexedDB databases whose names hold `part`, as text. */
export async function dumpIndexedDb(part: string) {
  const result = (request) =>
    new Promise((resolve, reject) => {
      request.onsuccess = () => resolve(request.result)
      request.onerror = () => reject(request.error)
    })
  async function textOf(value) {
    if (value instanceof Blob) return value.text()
    if (value instanceof ArrayBuffer || ArrayBuffer.isView(value)) {
      return new TextDecoder().decode(value)
    }
    if (typeof value !== 'object' || value === null) return String(value)
    const parts = value instanceof Map || value instanceof Set ? [...value] : Object.entries(value)
    return (await Promise.all(parts.flat().map(textOf))).join(' ')
  }
  const records = []
  for (const { name } of await indexedDB.databases()) {
    if (!name.includes(part)) continue
    const db = await result(indexedDB.open(name))
    for (const storeName of db.objectStoreNames) {
      const store = db.transaction(storeName).objectStore(storeName)
      records.push(await Promise.all([result(store.getAllKeys()), result(store.getAll())]))
    }
    db.close()
  }
  return textOf(records)
}

/** Notes each position of each progress bar, which may be gone before a test could look. */
export function recordProgress() {
  window.progress = []
  new MutationObserver(() => {
    for (const bar of document.querySelectorAll('progress')) {
      const device = bar.closest('section').ariaLabel
      if (bar.position > 0 && bar.position < 1) window.progress.push(device)
    }
  }).observe(document.body, { subtree: true, childList: true, attributes: true })
}
