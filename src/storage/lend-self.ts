const lent = !('self' in globalThis)

// `pouchdb-browser` reads `self` as it loads, and Node has none.
if (lent) Reflect.set(globalThis, 'self', globalThis)

/** Leaves the globals as they were before this module loaded. */
export function takeBackSelf(): void {
  if (lent) Reflect.deleteProperty(globalThis, 'self')
}
