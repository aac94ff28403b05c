import { deferred, type Deferred } from '../../../model/deferred.js'

const MOST_ITEMS = 1000
const MOST_AT_ONCE = 4

interface Waiting<In, Out> {
  readonly items: In[]
  readonly answers: Deferred<readonly Out[]>
}

/**
 * Joins the calls of one moment into few requests. A call never joins a request that has begun,
 * so its answer is at least as new as the call.
 */
export function batched<In, Out>(
  send: (items: readonly In[]) => Promise<readonly Out[]>,
): (item: In) => Promise<Out> {
  const queue: Waiting<In, Out>[] = []
  let running = 0
  const run = (): void => {
    const next = running < MOST_AT_ONCE && queue.shift()
    if (!next) return
    running++
    void send(next.items)
      .then(next.answers.resolve, next.answers.reject)
      .finally(() => {
        running--
        run()
      })
  }
  return async (item) => {
    let last = queue.at(-1)
    if (!last || last.items.length >= MOST_ITEMS) {
      queue.push((last = { items: [], answers: deferred() }))
      setImmediate(run)
    }
    const index = last.items.push(item) - 1
    return (await last.answers.promise)[index] as Out
  }
}
