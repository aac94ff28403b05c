/** Lets other requests in, which awaiting a backend that answers at once does not. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve))
}

const SLICE = 20

/** Gives a function to await inside a long job. It lets others in once a slice of time is used. */
export function pacer(): () => Promise<void> {
  let due = performance.now() + SLICE
  return async () => {
    if (performance.now() < due) return
    await nextTurn()
    due = performance.now() + SLICE
  }
}
