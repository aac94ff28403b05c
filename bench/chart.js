import { CONTENDERS } from './contenders.js'
import { figureOf, formatFigure, formatNumber, MEASURES } from './results.js'

const PANELS = [
  [
    ['sync', 10_000],
    ['save', 10_000],
  ],
  [
    ['reopen', 10_000],
    ['live', 1000],
  ],
  [
    ['view', 10_000],
    ['edit', 10_000],
  ],
]

const [PANEL, LABELS, BARS, LINE, MARGIN] = [440, 175, 180, 22, 20]

const STYLE = `text { font: 12px system-ui, sans-serif; fill: #1f2328 }
  .title { font-size: 13px; font-weight: 600 } .note { fill: #59636e }
  .peer { fill: #afb8c1 } .ours { fill: #0969da } .paper { fill: #fff }
  @media (prefers-color-scheme: dark) {
    text { fill: #e6edf3 } .note { fill: #9198a1 }
    .peer { fill: #59636e } .ours { fill: #4493f8 } .paper { fill: #0d1117 }
  }`

/** Bars from zero, fastest first. Each panel has its own scale. */
function panel(results, [measure, size], x, y) {
  const bars = Object.entries(CONTENDERS)
    .map(([name, { label }]) => ({ name, label, value: figureOf(results, measure, size, name) }))
    .filter(({ value }) => value !== undefined)
    .sort((a, b) => a.value - b.value)
  const lines = bars.map(({ name, label, value }, index) => {
    const top = y + 12 + index * LINE
    const width = Math.max(1, Math.round((BARS * value) / bars.at(-1).value))
    return `<text x="${x + LABELS - 8}" y="${top + 12}" text-anchor="end">${label}</text>
  <rect class="${name === 'pouchline' ? 'ours' : 'peer'}" x="${x + LABELS}" y="${top}" width="${width}" height="16"/>
  <text x="${x + LABELS + width + 6}" y="${top + 12}">${formatFigure(measure, value)}</text>`
  })
  const title = `${MEASURES[measure].label} <tspan class="note">(${formatNumber(size)} documents)</tspan>`
  return [`<text class="title" x="${x}" y="${y}">${title}</text>`, ...lines]
}

/** The main timings as SVG. */
export function chartOf(results) {
  const parts = []
  let y = MARGIN + 12
  for (const row of PANELS) {
    const panels = row.map((shown, column) => panel(results, shown, MARGIN + column * PANEL, y))
    parts.push(...panels.flat())
    y += 24 + LINE * Math.max(...panels.map((lines) => lines.length))
  }
  const note = `Shorter is better. Medians, in Chromium${results.busy ? ' on a busy machine' : ''}. Each panel has its own scale.`
  const [width, height] = [2 * (MARGIN + PANEL), y + MARGIN - 8]
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img">
  <title>Pouchline's timings beside those of other libraries</title>
  <style>${STYLE}</style>
  <rect class="paper" width="${width}" height="${height}"/>
  ${parts.join('\n  ')}
  <text class="note" x="${MARGIN}" y="${y - 8}">${note}</text>
</svg>
`
}
