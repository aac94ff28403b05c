import { checkKeys, checkType } from '../../model/options.js'

/** The options of both sides of Background Sync. */
export interface BackgroundSyncOptions {
  /** Names the registration. An app with several databases gives each its own, on both sides. */
  readonly tag?: string
}

/** How long the worker listens for answers. A tab that takes longer is closed or frozen. */
const ROLL_CALL_MS = 1000

const ASK = 'ask'
const BUSY = 'busy'
const IDLE = 'idle'

export function readTag(options: BackgroundSyncOptions): string {
  checkKeys(options, ['tag'], 'options')
  const { tag = 'pouchline' } = options
  checkType(tag, 'string', 'tag')
  return tag
}

function portOf(tag: string): BroadcastChannel {
  return new BroadcastChannel(`pouchline-background:1:${tag}`)
}

/** In a tab: tells the worker whether edits are waiting, until the returned function is called. */
export function answerRollCalls(tag: string, isBusy: () => boolean): () => void {
  const port = portOf(tag)
  port.onmessage = ({ data }): void => {
    if (data === ASK) port.postMessage(isBusy() ? BUSY : IDLE)
  }
  return () => port.close()
}

/**
 * In the worker: waits while open tabs are sending the edits, which spares it loading the database.
 * True when they are done, and false when they have gone and left the work.
 */
export async function tabsFinish(tag: string, signal: AbortSignal): Promise<boolean> {
  const port = portOf(tag)
  const answers = new Set<unknown>()
  port.onmessage = ({ data }): unknown => answers.add(data)
  try {
    do {
      signal.throwIfAborted()
      answers.clear()
      port.postMessage(ASK)
      await new Promise((resolve) => setTimeout(resolve, ROLL_CALL_MS))
    } while (answers.has(BUSY))
    return answers.has(IDLE)
  } finally {
    port.close()
  }
}
