import type { QuickJSSyncVariant } from 'quickjs-emscripten-core'
import { startEngine, type Engine } from './engine.js'
import { GUEST } from './guest.js'
import type { Runner } from './job.js'

const SLICE = 20

/** Starts an engine on this thread. QuickJS is downloaded or read only now. */
export async function loadEngine(bytes: number): Promise<Engine> {
  const [quickjs, variant] = await Promise.all([
    import('quickjs-emscripten-core'),
    import('@jitl/quickjs-singlefile-browser-release-sync'),
  ])
  return startEngine(quickjs, variant.default as unknown as QuickJSSyncVariant, GUEST, bytes)
}

/** A runner for hosts without threads. One long call holds everything up until its limit. */
export function inThread(): Runner {
  let engine: Engine | undefined
  let queue: Promise<unknown> = Promise.resolve()
  return (job) => {
    const running = queue.then(async () => {
      if (!engine || engine.spent) engine = await loadEngine(job.limits.functionBytes)
      return engine.run(job, SLICE)
    })
    queue = running.catch(() => undefined)
    return running
  }
}
