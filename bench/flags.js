import { parseArgs } from 'node:util'
import { CONTENDERS } from './contenders.js'
import { ROWS } from './rows.js'

const ROW_NAMES = [...Object.keys(ROWS), 'gateway']

/** Smaller databases have too few lists for 1,000 stores. */
const MIN_SIZE = 1000

export const USAGE = `npm run bench -- [flags]

With no flags, it measures everything and rewrites docs/performance.md and its chart.

  --rows A,B        ${ROW_NAMES.join(', ')}
  --contenders A,B  ${Object.keys(CONTENDERS).join(', ')}
  --sizes N,M       documents on the device (10000,100000)
  --repeats N       samples of each figure (5)
  --slow            gives slow contenders every size and repeat, which takes about an hour
  --profile         saves a CPU profile of each scenario in .cache/bench
  --write           rewrites the page and the chart with this run alone, whatever the other flags`

/** Reads the command line. Throws an error that names the flag at fault. */
export function readFlags(args) {
  const [string, boolean] = [{ type: 'string' }, { type: 'boolean' }]
  const lists = { rows: string, contenders: string, sizes: string, repeats: string }
  const switches = { slow: boolean, profile: boolean, write: boolean, help: boolean }
  const { values } = parseArgs({ args, options: { ...lists, ...switches } })
  const names = (flag, known) => {
    const given = values[flag]?.split(',') ?? known
    const unknown = given.find((name) => !known.includes(name))
    if (unknown !== undefined) throw new Error(`--${flag} has no "${unknown}".`)
    return given
  }
  const count = (flag, text, least) => {
    if (/^\d+$/.test(text) && Number(text) >= least) return Number(text)
    throw new Error(`--${flag} needs whole numbers from ${least} up, not "${text}".`)
  }
  return {
    ...values,
    rows: names('rows', ROW_NAMES),
    contenders: names('contenders', Object.keys(CONTENDERS)),
    sizes: (values.sizes ?? '10000,100000').split(',').map((n) => count('sizes', n, MIN_SIZE)),
    repeats: count('repeats', values.repeats ?? '5', 1),
    write: values.write ?? args.length === 0,
  }
}
