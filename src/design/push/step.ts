/** What a push does to one thing. It holds names only, and never a value. */
export interface PushChange {
  /** Such as `todos`, `todos/_design/app`, `todos/_security` or `_config/log/level`. */
  readonly target: string
  readonly action: 'create' | 'update' | 'delete' | 'unchanged'
  /** For an update of a document, the parts that differ, such as `views.byDate`. */
  readonly fields?: readonly string[]
}

/** A change that has been found by reading, and the write that makes it. */
export interface Step {
  readonly change: PushChange
  readonly write?: () => Promise<void>
}

export function unchanged(target: string): Step {
  return { change: { target, action: 'unchanged' } }
}
