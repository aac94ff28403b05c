import { readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { format, resolveConfig } from 'prettier'
import { root } from '../scripts/manifest.js'
import { chartOf } from './chart.js'
import { CONTENDERS } from './contenders.js'
import { median } from './page/scenarios.js'
import { formatFigure, formatNumber, MEASURES } from './results.js'
import { judge, sizeLabel } from './targets.js'

function table(head, rows) {
  const lines = [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`)
  return rows.length > 0 ? lines.join('\n') : ''
}

function targetsTable(results) {
  const rows = judge(results).map(({ what, ours, against, result, wanted, met }) => [
    ...[what, ours, against, result, wanted],
    met ? 'yes' : '**no**',
  ])
  return table(['Measure', 'Pouchline', 'Against', 'Result', 'Target', 'Met'], rows)
}

function figuresTable({ series }) {
  const rows = Object.entries(MEASURES).flatMap(([measure, { label }]) =>
    series
      .filter((each) => each.measure === measure)
      .sort((a, b) => a.size - b.size || median(a.samples) - median(b.samples))
      .map(({ size, contender, samples }, index) => [
        index === 0 ? label : '',
        sizeLabel(measure, size),
        CONTENDERS[contender].label,
        formatFigure(measure, median(samples)),
        samples.length > 1
          ? [Math.min(...samples), Math.max(...samples)].map(formatNumber).join('–')
          : '',
        samples.length,
      ]),
  )
  return table(['Measure', 'Size', 'Library', 'Median', 'Range', 'Samples'], rows)
}

function setUp({ date, machine, versions, repeats, busy }) {
  const software = Object.entries(versions).map(([name, version]) => `${name} ${version}`)
  const warning = busy
    ? ' **The machine was busy with other work, so the times are inflated and their ratios rough.**'
    : ''
  return `Medians of up to ${repeats} samples, from one run on ${date}: ${machine}. ${software.join(', ')}.${warning}`
}

/** The tables, for a terminal. */
export function reportOf(results) {
  const parts = [setUp(results), figuresTable(results), targetsTable(results)]
  return format(parts.filter(Boolean).join('\n\n'), { parser: 'markdown' })
}

async function writeFormatted(path, text) {
  const filepath = join(root, path)
  await writeFile(filepath, await format(text, { ...(await resolveConfig(filepath)), filepath }))
}

/** Stores the results, draws the chart, and fills each `<!-- name -->…<!-- end -->` of the page. */
export async function publish(results) {
  const parts = {
    targets: `${setUp(results)}\n\n${targetsTable(results)}`,
    figures: figuresTable(results),
  }
  const page = await readFile(join(root, 'docs/performance.md'), 'utf8')
  const fill = (_all, name) => `<!-- ${name} -->\n\n${parts[name]}\n\n<!-- end -->`
  await writeFormatted('bench/results.json', JSON.stringify(results))
  await writeFormatted('docs/performance.md', page.replace(/<!-- (\w+) -->.*?<!-- end -->/gs, fill))
  await writeFile(join(root, 'docs/performance.svg'), chartOf(results))
}
