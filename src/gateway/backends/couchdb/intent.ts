import type { Doc } from '../../../model/document.js'
import { revOf } from '../../../model/revision-tree.js'
import { indexAgain } from '../../documents/reindex.js'
import type { DocState, DocWrite, Indexing, Leaf, StoredDoc } from '../backend.js'
import { keyOf } from './table.js'

/** A leaf without its body. CouchDB digests a compressed attachment otherwise, so stubs stay. */
type Outline = Omit<Leaf, 'json'> & { readonly stubs?: Doc['_attachments'] }

/** What the gateway that judged a write knows about it, and CouchDB will not. */
export interface Intent extends Omit<DocState, 'leaves'> {
  readonly generation: string
  readonly leaves: readonly Outline[]
  /** The bodies that were replaced within the write itself. */
  readonly bodies: readonly (readonly [rev: string, json: string])[]
}

/** The right to write a document next. It is spent once the document's sequence passes `base`. */
export interface Claim {
  readonly base: number
  readonly token: string
  readonly intent?: Intent
}

export function claimKey(id: string): string {
  return keyOf('claim', id)
}

/** The bodies of a document's leaves, by revision. */
export function bodiesOf(doc: DocState | undefined): Map<string, string> {
  return new Map(doc && !doc.gone ? doc.leaves.map((leaf) => [revOf(leaf), leaf.json]) : [])
}

export function intentOf({ previous, next, bodies }: DocWrite, generation: string): Intent {
  const known = bodiesOf(previous)
  const leaves = next.leaves.map(({ json, ...leaf }) => ({
    ...leaf,
    stubs: leaf.digests && (JSON.parse(json) as Doc)._attachments,
  }))
  return { ...next, generation, leaves, bodies: [...bodies].filter(([rev]) => !known.has(rev)) }
}

/** What an intent makes of its document, if CouchDB has all its revisions. */
export function fulfil(
  { generation, leaves: outlines, bodies, ...rest }: Intent,
  previous: StoredDoc | undefined,
  arrived: ReadonlyMap<string, Leaf>,
  indexing: Indexing,
): DocState | undefined {
  const known = bodiesOf(previous)
  const leaves: Leaf[] = []
  for (const { stubs, ...outline } of outlines) {
    const json = known.get(revOf(outline)) ?? arrived.get(revOf(outline))?.json
    if (json === undefined) return undefined
    const whole = stubs && JSON.stringify({ ...(JSON.parse(json) as Doc), _attachments: stubs })
    leaves.push({ ...outline, json: whole ?? json })
  }
  const [winner, ...losers] = leaves
  const next = winner && { ...rest, leaves: [winner, ...losers] as const }
  return !next || generation === indexing.generation ? next : indexAgain(indexing.rules, next)
}
