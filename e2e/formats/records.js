import { openDB } from 'idb'

const toBase64 = (bytes) => btoa(String.fromCharCode(...bytes))
const toBytes = (base64) => Uint8Array.from(atob(base64), (char) => char.charCodeAt(0))

async function mapFields(value, change) {
  const fields = Object.entries(value).map(async ([key, field]) => [key, await change(field)])
  return Object.fromEntries(await Promise.all(fields))
}

async function encode(value) {
  if (value instanceof Uint8Array) return { $bytes: toBase64(value) }
  if (value instanceof ArrayBuffer) return { $buffer: toBase64(new Uint8Array(value)) }
  if (value instanceof Blob) {
    return { $blob: toBase64(new Uint8Array(await value.arrayBuffer())), type: value.type }
  }
  return value?.constructor?.name === 'Object' ? mapFields(value, encode) : value
}

function decode(value) {
  if (value?.constructor !== Object) return value
  if ('$bytes' in value) return toBytes(value.$bytes)
  if ('$buffer' in value) return toBytes(value.$buffer).buffer
  if ('$blob' in value) return new Blob([toBytes(value.$blob)], { type: value.type })
  return mapFields(value, decode)
}

/** Every record of this origin's IndexedDB, as JSON. It knows nothing of what they mean. */
export async function dumpRecords() {
  const databases = []
  for (const { name, version } of await indexedDB.databases()) {
    const db = await openDB(name)
    const stores = {}
    for (const store of db.objectStoreNames) {
      const [keys, values] = await Promise.all([db.getAllKeys(store), db.getAll(store)])
      stores[store] = await Promise.all(keys.map(async (key, n) => [key, await encode(values[n])]))
    }
    db.close()
    databases.push({ name, version, stores })
  }
  return databases
}

/** Puts the result of `dumpRecords` into an empty origin. */
export async function restoreRecords(databases) {
  for (const { name, version, stores } of databases) {
    const upgrade = (empty) => Object.keys(stores).forEach((each) => empty.createObjectStore(each))
    const db = await openDB(name, version, { upgrade })
    for (const [store, records] of Object.entries(stores)) {
      for (const [key, value] of records) await db.put(store, await decode(value), key)
    }
    db.close()
  }
}
