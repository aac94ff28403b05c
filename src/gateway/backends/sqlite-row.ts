import type { Leaf, StoredDoc } from './backend.js'

type Mutable<T> = { -readonly [K in keyof T]: T[K] }

/**
 * A row is lines of JSON: the tree, each leaf's body, then the last live body if there is one.
 * JSON text holds no line break, so the bodies are cut out without being parsed.
 */
export function encodeRow(doc: StoredDoc): string {
  const leaves = doc.leaves.map((leaf) => ({ ...leaf, json: '' }))
  const lines = [JSON.stringify({ ...doc, leaves, lastLive: undefined })]
  for (const leaf of doc.leaves) lines.push(leaf.json)
  if (doc.lastLive !== undefined) lines.push(doc.lastLive)
  return lines.join('\n')
}

export function decodeRow(content: string): StoredDoc {
  const lines = content.split('\n')
  const doc = JSON.parse(lines[0] ?? '') as Mutable<StoredDoc>
  doc.leaves.forEach((leaf: Mutable<Leaf>, index) => (leaf.json = lines[index + 1] ?? ''))
  const lastLive = lines[doc.leaves.length + 1]
  if (lastLive !== undefined) doc.lastLive = lastLive
  return doc
}
