import { median } from './rows.js'

const TRANSFERS = {
  push: 'Push: `_revs_diff` and `_bulk_docs`',
  pull: 'Pull: `_changes` and `_bulk_get`',
  inlinePull: 'Pull: `_changes` with `include_docs`',
}

const whole = (value) => Math.round(value).toLocaleString('en')
const verdict = (met) => (met ? 'met' : '**missed**')

function markdown([head, ...rows]) {
  return [head, head.map(() => '---'), ...rows]
    .map((cells) => `| ${cells.join(' | ')} |`)
    .join('\n')
}

function transferTable(transfer) {
  const others = Object.keys(transfer.push).filter((name) => name !== 'Pouchline')
  const rows = Object.entries(TRANSFERS).map(([measure, label]) => {
    const own = median(transfer[measure].Pouchline)
    const theirs = others.map((name) => median(transfer[measure][name]))
    const cells = theirs.map((ms) => `${whole(ms)} ms (${(ms / own).toFixed(1)}×)`)
    return [label, `${whole(own)} ms`, ...cells, verdict(theirs.every((ms) => ms >= 3 * own))]
  })
  return markdown([['10,000 documents', 'Pouchline', ...others, 'Target: 3× faster'], ...rows])
}

function feedRows({ few, many, megabytes }) {
  const times = `${many.toFixed(1)} ms, against ${few.toFixed(1)} ms with only those 10`
  return [
    [
      'One write reaching 10 feeds among 5,000',
      `${times} (${(many / few).toFixed(2)}×)`,
      `at most 2×: ${verdict(many <= 2 * few)}`,
    ],
    [
      'Memory with 5,000 open feeds',
      `${whole(megabytes)} MB`,
      `at most 400 MB: ${verdict(megabytes <= 400)}`,
    ],
  ]
}

function memoryRow({ small, large }) {
  return [
    'Memory during a pull of 1,000,000 documents',
    `${whole(large)} MB, against ${whole(small)} MB for 100,000 (${(large / small).toFixed(2)}×)`,
    `at most 1.5×: ${verdict(large <= 1.5 * small)}`,
  ]
}

/** The results as Markdown. */
export function tables({ machine, transfer, feeds, memory }) {
  const rows = [...(feeds ? feedRows(feeds) : []), ...(memory ? [memoryRow(memory)] : [])]
  return [
    transfer && transferTable(transfer),
    rows.length > 0 && markdown([['Measure', 'Pouchline', 'Target'], ...rows]),
    `Measured on ${machine}.`,
  ]
    .filter(Boolean)
    .join('\n\n')
}
