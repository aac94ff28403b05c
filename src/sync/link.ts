import type { Rebaser } from '../conflicts/rebaser.js'
import type { MergePolicy } from '../conflicts/verdict.js'
import type { Permission } from '../edits/permission.js'
import type { Replica } from '../storage/replica.js'
import type { Timing } from './backoff.js'
import type { Backlog } from './backlog.js'
import type { Bell } from './bell.js'
import type { Lessons } from './lessons.js'
import type { Transport } from './transport.js'

/** The device's side of the channel: one user's documents, and what the app decided about them. */
export interface Local {
  readonly user: string | null
  readonly replica: Replica
  readonly policy: MergePolicy
  readonly rebaser: Rebaser
  readonly permission: Permission
}

/** What the pull, the push and the downloads of one connection share. */
export interface Link extends Local {
  readonly transport: Transport
  readonly timing: Timing
  readonly backlog: Backlog
  readonly lessons: Lessons
  /** Rung on each commit, and on each change in the state of a loop. */
  readonly bell: Bell
  /** Counts the times that the device woke, or that the app asked for a new attempt. */
  readonly wakes: () => number
}
