import { firstIds, todos, WINDOW } from './todos.js'

/**
 * One library's open database. It has only the calls that its rows need.
 * @typedef {object} Device
 * @property {(docs: object[]) => Promise<unknown>} save Resolves when the documents are stored.
 * @property {() => Promise<unknown>} pulled Resolves when the server's documents are stored.
 * @property {(show: (rows: object[]) => void) => unknown} watch Shows the first rows by `due`.
 * @property {(id: string, title: string) => Promise<unknown>} retitle
 * @property {() => Promise<number>} count
 */

const WARM_UP_EDITS = 100
const EDITS = 300
const REMOTE_EDITS = 20

/** Long enough for a library to finish its checkpoints, so that each edit finds the link idle. */
const PAUSE_MS = 100

const idOfRow = (row) => row._id ?? row.id

export function check(what, actual, expected) {
  const [found, wanted] = [actual, expected].map((value) => JSON.stringify(value))
  if (found !== wanted) throw new Error(`Wrong ${what}: expected ${wanted}, found ${found}`)
}

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b)
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}

/** Marks the start for a trace, in a new task, so that making the test data is not counted. */
async function begin() {
  await new Promise((resolve) => setTimeout(resolve))
  return performance.mark('start').startTime
}

const finish = () => performance.mark('end').startTime

/** Starts a view. `until` resolves with the time at which its rows first pass a test. */
function screenOf(device) {
  let rows = []
  let waiting
  const look = () => waiting?.test(rows) && waiting.resolve(performance.now())
  device.watch((next) => {
    rows = next
    look()
  })
  const until = (test) =>
    new Promise((resolve) => {
      waiting = { test, resolve }
      look()
    })
  const shows = (ids) =>
    until(() => rows.length === WINDOW && rows.every((row, at) => idOfRow(row) === ids[at]))
  return { until, shows }
}

/** The mean time from an edit's call until `shown` resolves. Each is saved before the next. */
export async function meanEditTime(edit, shown) {
  let total = 0
  for (let n = -WARM_UP_EDITS; n < EDITS; n++) {
    const title = `edit ${n}`
    const showing = shown(title, n + WARM_UP_EDITS)
    const start = performance.now()
    const saving = edit(title, n + WARM_UP_EDITS)
    const end = await showing
    if (n >= 0) total += end - start
    await saving
  }
  return total / EDITS
}

/**
 * Gives the page the scenarios that the runner calls. A view with wrong rows never ends one, and
 * the runner's time limit reports that.
 * @param {(options: object) => Device | Promise<Device>} open
 */
export function expose(open, { prepare = (doc) => doc, ...more } = {}) {
  let device
  const checkCount = async (size) => check('count', await device.count(), size)

  async function save({ size, ...options }) {
    const docs = todos(size).map(prepare)
    const start = await begin()
    device = await open(options)
    await device.save(docs)
    return finish() - start
  }

  async function sync({ size, ...options }) {
    const ids = firstIds(size)
    const start = await begin()
    device = await open(options)
    const early = options.watchFirst && screenOf(device)
    await device.pulled()
    const saved = performance.now() - start
    const screen = early || screenOf(device)
    await screen.shows(ids)
    return { saved, shown: finish() - start }
  }

  globalThis.scenarios = {
    ...more,
    checkCount: ({ size }) => checkCount(size),
    save,

    sync,

    async reopen({ size, ...options }) {
      const ids = firstIds(size)
      const start = await begin()
      device = await open(options)
      await screenOf(device).shows(ids)
      return finish() - start
    },

    async view({ size }) {
      const ids = firstIds(size)
      const start = performance.now()
      return (await screenOf(device).shows(ids)) - start
    },

    async edit({ size }) {
      const ids = firstIds(size)
      const screen = screenOf(device)
      await screen.shows(ids)
      return meanEditTime(
        (title, n) => device.retitle(ids[n % WINDOW], title),
        (title, n) => screen.until((rows) => rows[n % WINDOW]?.title === title),
      )
    },

    /** Tells the sending page of each title that arrives, so that one clock times the trip. */
    async receive(options) {
      await sync(options)
      const channel = new BroadcastChannel('arrivals')
      device.onTitle((title) => channel.postMessage(title))
    },

    async send(options) {
      await sync(options)
      const channel = new BroadcastChannel('arrivals')
      const times = []
      for (const id of firstIds(options.size).slice(0, REMOTE_EDITS)) {
        await new Promise((resolve) => setTimeout(resolve, PAUSE_MS))
        const title = crypto.randomUUID()
        const arrived = new Promise((resolve) => {
          channel.onmessage = ({ data }) => data === title && resolve(performance.now())
        })
        const start = performance.now()
        await device.retitle(id, title)
        times.push((await arrived) - start)
      }
      return median(times)
    },
  }
}
