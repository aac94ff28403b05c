import type * as QuickJS from 'quickjs-emscripten-core'
import type { Job } from './job.js'

/** One instance of QuickJS, with a memory of its own. */
export interface Engine {
  readonly bytes: number
  /** True once it has met a limit, or is filling up. Start another for the next job. */
  spent: boolean
  /** Runs calls until `slice` milliseconds are used or one meets a limit, and gives their replies. */
  run(job: Job, slice: number): string[]
}

/**
 * Starts an engine. A thread gets this function as text, so it must use nothing from outside
 * itself but the platform's globals. The guest's only door to the host is `nextRow`.
 */
export async function startEngine(
  quickjs: typeof QuickJS,
  variant: QuickJS.QuickJSSyncVariant,
  guest: string,
  bytes: number,
): Promise<Engine> {
  const [PAGE, FEWEST_PAGES, MOST_PAGES, OWN_PAGES] = [65_536, 256, 32_768, 96]
  const [MOST_PROGRAMS, STACK_BYTES] = [64, 256_000]
  const [TIME, MEMORY] = ['{"exceeded":"time"}', '{"exceeded":"memory"}']

  // QuickJS's own count misses strings and buffers in WebAssembly, so the memory is the limit.
  const maximum = Math.min(MOST_PAGES, Math.max(FEWEST_PAGES, Math.ceil(bytes / PAGE) + OWN_PAGES))
  const wasmMemory = new WebAssembly.Memory({ initial: FEWEST_PAGES, maximum })
  const grow = wasmMemory.grow.bind(wasmMemory)
  let [full, grown, deadline] = [false, false, Infinity]
  wasmMemory.grow = (pages): number => {
    full = true
    const before = grow(pages)
    full = false
    grown = before + pages > maximum / 2
    return before
  }
  const module = await quickjs.newQuickJSWASMModuleFromVariant(
    quickjs.newVariant(variant, { wasmMemory }),
  )
  const programs = new Map<string, [QuickJS.QuickJSContext, QuickJS.QuickJSHandle]>()
  let rows: Iterator<string, undefined> | undefined

  function load({ owner, program }: Job): [QuickJS.QuickJSContext, QuickJS.QuickJSHandle] {
    const key = `${owner}\n${program}`
    const known = programs.get(key)
    if (known) return known
    const runtime = module.newRuntime()
    runtime.setMaxStackSize(STACK_BYTES)
    runtime.setInterruptHandler(() => full || performance.now() > deadline)
    const context = runtime.newContext()
    const nextRow = context.newFunction('nextRow', () =>
      context.newString(rows?.next().value ?? 'null'),
    )
    const start = context.evalCode(guest).unwrap()
    const entry = context
      .newString(program)
      .consume((text) => context.callFunction(start, context.undefined, text, nextRow).unwrap())
    programs.set(key, [context, entry])
    return [context, entry]
  }

  function call(job: Job, input: string, loaded: ReturnType<typeof load>): string {
    const [context, entry] = loaded
    const args = [job.kind, JSON.stringify(job.path), input].map((text) => context.newString(text))
    const result = context.callFunction(entry, context.undefined, args).unwrap()
    for (const arg of args) arg.dispose()
    return result.consume((reply) => context.getString(reply))
  }

  const engine: Engine = {
    bytes,
    spent: false,
    run(job, slice) {
      const replies: string[] = []
      const end = performance.now() + slice
      let loaded: ReturnType<typeof load> | undefined
      for (const input of job.inputs) {
        let reply = MEMORY
        ;[full, deadline, rows] = [false, Infinity, job.rows?.values()]
        try {
          // The library does not check that text fits before it copies it in.
          if ((input.length + job.program.length) * 4 < bytes) {
            loaded ??= load(job)
            deadline = performance.now() + job.limits.functionMilliseconds
            reply = call(job, input, loaded)
          }
        } catch (error) {
          const crash = JSON.stringify({ crash: ['InternalError', String(error)] })
          reply = performance.now() > deadline ? TIME : crash
          engine.spent = true
        }
        replies.push(full ? MEMORY : reply)
        engine.spent ||= full || grown || programs.size >= MOST_PROGRAMS
        if (engine.spent || performance.now() > end) break
      }
      rows = undefined
      return replies
    },
  }
  return engine
}
