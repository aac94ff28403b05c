import { freezeJson } from '../model/json.js'

function isPlainScalar(value: unknown): boolean {
  return (
    typeof value === 'string' ||
    typeof value === 'boolean' ||
    value === null ||
    (Number.isFinite(value) && !Object.is(value, -0))
  )
}

/** True for what a round trip through JSON would not change, and nobody else can. */
function isFrozenJson(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return isPlainScalar(value)
  const plain = Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype
  return plain && Object.isFrozen(value) && Object.values(value).every(isFrozenJson)
}

/**
 * What a map or a reduce hands over, as CouchDB would receive it: through JSON, so that
 * `undefined` and `NaN` become null and a date becomes text. Parts of a document are not copied.
 */
export function emitted(value: unknown): unknown {
  if (isFrozenJson(value)) return value
  if (value === undefined) return null
  if (Array.isArray(value) && !Object.isFrozen(value)) {
    const copy: unknown[] = value.slice()
    for (let at = 0; at < copy.length; at++) copy[at] = emitted(copy[at])
    return Object.freeze(copy)
  }
  const text = JSON.stringify(value) as string | undefined
  return freezeJson(JSON.parse(text ?? 'null'))
}
