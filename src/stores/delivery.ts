const queue: (() => void)[] = []
let holding = false

/**
 * Runs `work` now, and what it passes to {@link deliver} afterwards. So no subscriber runs while
 * some stores are behind, and an edit made by a subscriber is heard after the state that caused it.
 */
export function holdDeliveries(work: () => void): void {
  if (holding) return work()
  holding = true
  try {
    work()
    for (const delivery of queue) delivery()
  } finally {
    queue.length = 0
    holding = false
  }
}

/** Calls subscribers, in turn after the deliveries that are already waiting. */
export function deliver(delivery: () => void): void {
  if (holding) queue.push(delivery)
  else holdDeliveries(delivery)
}
