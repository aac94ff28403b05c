import { createRequire } from 'node:module'
import { pathToFileURL } from 'node:url'
import { Worker } from 'node:worker_threads'
import { startEngine } from './engine.js'
import { GUEST } from './guest.js'
import type { Job, Runner } from './job.js'

/** One function gets only some of the threads, so that its endless loops leave others room. */
const [MOST_THREADS, MOST_FOR_ONE] = [8, 4]
/** A thread is added when a job has waited this long, and not for every burst. */
const PATIENCE = 100
const SLICE = 50
/** QuickJS looks at the clock only between instructions, and one of those can take long. */
const GRACE = 1000
const IDLE = 60_000

/** It is text, so that it needs no file of its own. `__name` is what esbuild's output calls. */
const THREAD = `
const { parentPort, workerData: [core, variant, guest] } = require('node:worker_threads')
const __name = (fn) => fn
const startEngine = ${String(startEngine)}
let engine
parentPort.on('message', async (job) => {
  const bytes = job.limits.functionBytes
  if (engine?.bytes !== bytes || engine.spent) {
    engine = await startEngine(require(core), (await import(variant)).default, guest, bytes)
  }
  parentPort.postMessage('begun')
  parentPort.postMessage(engine.run(job, ${SLICE}))
})`

interface Ticket {
  readonly job: Job
  /** `undefined` says that the thread had to be ended. */
  resolve(replies: readonly string[] | undefined): void
  reject(error: unknown): void
}

interface Thread {
  readonly worker: Worker
  ticket?: Ticket | undefined
  timer?: NodeJS.Timeout
}

const threads = new Set<Thread>()
const waiting: Ticket[] = []
let growing: NodeJS.Timeout | undefined

function end(thread: Thread, settle?: (ticket: Ticket) => void): void {
  if (!threads.delete(thread)) return
  clearTimeout(thread.timer)
  void thread.worker.terminate()
  if (thread.ticket) settle?.(thread.ticket)
  dispatch()
}

function hear(thread: Thread, message: 'begun' | string[]): void {
  const { ticket, worker } = thread
  if (!ticket || !threads.has(thread)) return
  clearTimeout(thread.timer)
  if (message === 'begun') {
    const stop = (): void => {
      if (thread.ticket === ticket) end(thread, () => ticket.resolve(undefined))
    }
    const limit = Math.min(ticket.job.limits.functionMilliseconds + GRACE, 2 ** 31 - 1)
    // If it was this thread that stalled, the reply is waiting and gets its turn first.
    thread.timer = setTimeout(() => setImmediate(stop), limit)
    return
  }
  thread.ticket = undefined
  thread.timer = setTimeout(() => end(thread), IDLE).unref()
  worker.unref()
  ticket.resolve(message)
  dispatch()
}

function spawn(): Thread {
  const { resolve } = createRequire(import.meta.url)
  const variant = pathToFileURL(resolve('@jitl/quickjs-singlefile-browser-release-sync')).href
  const workerData = [resolve('quickjs-emscripten-core'), variant, GUEST]
  const worker = new Worker(THREAD, { eval: true, execArgv: [], env: {}, workerData })
  const thread: Thread = { worker }
  const fail = (error: unknown): void => end(thread, (ticket) => ticket.reject(error))
  worker.on('message', (message: 'begun' | string[]) => hear(thread, message))
  worker
    .on('error', fail)
    .on('exit', () => fail(new Error('The thread of a stored function ended')))
  threads.add(thread)
  return thread
}

function hasRoom({ job: { owner, label } }: Ticket): boolean {
  const jobs = [...threads].map(({ ticket }) => ticket?.job)
  return jobs.filter((job) => job?.owner === owner && job.label === label).length < MOST_FOR_ONE
}

function dispatch(overdue?: Ticket): void {
  for (let ticket; (ticket = waiting.find(hasRoom));) {
    const idle = [...threads].find((thread) => !thread.ticket)
    if (!idle && threads.size > 0 && (ticket !== overdue || threads.size >= MOST_THREADS)) {
      const first = ticket
      growing ??= setTimeout(() => ((growing = undefined), dispatch(first)), PATIENCE)
      return
    }
    waiting.splice(waiting.indexOf(ticket), 1)
    try {
      const thread = idle ?? spawn()
      clearTimeout(thread.timer)
      thread.ticket = ticket
      thread.worker.ref()
      thread.worker.postMessage(ticket.job)
    } catch (error) {
      ticket.reject(error)
    }
  }
}

/** Runs jobs on threads that every gateway of the process shares. Idle ones let it exit. */
export const onThreads: Runner = async (job) => {
  const replies = await new Promise<readonly string[] | undefined>((resolve, reject) => {
    waiting.push({ job, resolve, reject })
    dispatch()
  })
  if (replies) return replies
  // An ended thread does not say which call it was in, so they are made one at a time.
  const alone: string[] = []
  const stopped = '{"exceeded":"time"}'
  for (const input of job.inputs.length > 1 ? job.inputs : []) {
    alone.push(...(await onThreads({ ...job, inputs: [input] })))
    if (alone.at(-1) === stopped) break
  }
  return alone.length > 0 ? alone : [stopped]
}
