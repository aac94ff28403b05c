import type { Device } from '../devices/device.js'
import type { User } from '../settings.js'
import type { Lists } from '../apps/shared/lists.js'

/** What a scenario acts on. Each user is on their own device. */
export interface Stage {
  readonly signal: AbortSignal
  db(user: User): Lists
  device(user: User): Device
  /** Resolves once these devices agree with the gateway, one after another. */
  settle(...users: User[]): Promise<void>
  /** Replaces the step's caption. */
  say(caption: string): void
  /** Draws this document's revision tree. */
  inspect(id: string): void
}

export interface Step {
  readonly caption: string
  /** Whose devices to look at. */
  readonly watch: readonly User[]
  run(stage: Stage): unknown
}

export interface Scenario {
  readonly title: string
  readonly summary: string
  /** Runs after the shared set-up, before the first step. */
  prepare?(stage: Stage): unknown
  readonly steps: readonly Step[]
}
