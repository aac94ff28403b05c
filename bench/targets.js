import { CONTENDERS } from './contenders.js'
import { figureOf, formatFigure, formatNumber, MEASURES } from './results.js'

const [SMALL, LARGE] = [10_000, 100_000]
const DOWNLOADS = ['download', 'download-paged']
const TANSTACK = ['tanstack', 'tanstack-indexed']

/**
 * A target holds Pouchline's figure against the fastest of some `peers`, against its own figure
 * at the size `from`, or against a `limit`. `faster` and `within` are factors.
 */
const TARGETS = [
  { measure: 'sync', size: SMALL, peers: ['pouchdb'], faster: 10 },
  { measure: 'sync', size: SMALL, peers: ['rxdb'], faster: 5 },
  { measure: 'sync', size: SMALL, peers: DOWNLOADS, within: 2 },
  { measure: 'sync', size: LARGE, from: SMALL, within: 12 },
  { measure: 'save', size: SMALL, peers: ['pouchdb'], faster: 10 },
  { measure: 'save', size: SMALL, peers: ['dexie'], faster: 4 },
  { measure: 'reopen', size: SMALL, peers: ['dexie'], faster: 1 },
  { measure: 'reopen', size: LARGE, peers: ['dexie'], faster: 1 },
  { measure: 'reopen', size: LARGE, from: SMALL, within: 12 },
  { measure: 'view', size: SMALL, peers: TANSTACK, faster: 1 },
  { measure: 'edit', size: SMALL, peers: TANSTACK, faster: 1 },
  { measure: 'edit', size: LARGE, from: SMALL, within: 1.5 },
  { measure: 'live', size: 1000, peers: ['pouchdb'], faster: 2 },
  { measure: 'sync-task', size: LARGE, limit: 50 },
  { measure: 'heap', size: LARGE, limit: 200 },
  { measure: 'scoped', size: LARGE, from: 1000, within: 1.5 },
  { measure: 'stores-id', size: 1000, from: 1, within: 3 },
  { measure: 'stores-field', size: 1000, from: 1, within: 3 },
  { measure: 'size-app', size: 0, limit: 93 },
  { measure: 'size-first', size: 0, limit: 93 },
  { measure: 'size', size: 0, limit: 93 },
]

/** Names a size, with what it counts when that is not the documents on the device. */
export function sizeLabel(measure, size) {
  return size ? `${formatNumber(size)} ${MEASURES[measure].per ?? ''}`.trim() : ''
}

/** The cells of each target that the run measured, and whether it is met. */
export function judge(results) {
  return TARGETS.flatMap((target) => {
    const { measure, size, limit, faster, within } = target
    const ours = figureOf(results, measure, size)
    const other = limit ? { value: limit } : otherSide(results, target)
    if (ours === undefined || !other) return []
    const show = (value) => formatFigure(measure, value)
    const times = (factor) => `${factor.toFixed(factor < 3 ? 2 : 1)}×`
    const [wanted, result] = limit
      ? [`at most ${show(limit)}`, '']
      : faster
        ? [faster === 1 ? 'no slower' : `${faster}× faster`, `${times(other.value / ours)} as fast`]
        : [`at most ${within}×`, `${times(ours / other.value)} as long`]
    return {
      what: [MEASURES[measure].label, sizeLabel(measure, size)].filter(Boolean).join(': '),
      ours: show(ours),
      against: limit ? '' : `${other.label}: ${show(other.value)}`,
      wanted,
      result,
      met: ours * (faster ?? 1) <= other.value * (within ?? 1),
    }
  })
}

function otherSide(results, { measure, size, peers, from }) {
  const sides = peers
    ? peers.map((peer) => [CONTENDERS[peer].label, figureOf(results, measure, size, peer)])
    : [[sizeLabel(measure, from), figureOf(results, measure, from)]]
  return sides
    .filter(([, value]) => value !== undefined)
    .map(([label, value]) => ({ label, value }))
    .sort((a, b) => a.value - b.value)[0]
}
