/** How long all background work together may hold the thread at a time. */
const SLICE_MS = 10

/** Work on at most this many documents or rows is done at once. */
export const SMALL = 15_000

/** Does a little work, and returns true while there is more. */
export type Step = () => boolean

const steps = new Set<Step>()
let scheduled = false

/** A message is not throttled in a hidden tab, as a timer is. */
function schedule(): void {
  if (scheduled || steps.size === 0) return
  scheduled = true
  const { port1, port2 } = new MessageChannel()
  port1.onmessage = (): void => {
    port1.close()
    scheduled = false
    runSlice()
  }
  port2.postMessage(0)
}

function runSlice(): void {
  const deadline = performance.now() + SLICE_MS
  try {
    for (const step of steps) {
      while (steps.has(step)) {
        if (performance.now() > deadline) return
        if (!step()) steps.delete(step)
      }
    }
  } finally {
    schedule()
  }
}

/** Repeats a step in later tasks, after those that came before it. Returns its cancellation. */
export function runInSlices(step: Step): () => void {
  steps.add(step)
  schedule()
  return () => steps.delete(step)
}
