import type { Emit } from 'pouchline'
import { useEffect, useState, type ReactNode } from 'react'
import { combineLatest, map, switchMap } from 'rxjs'
import { displayName } from '../apps/shared/lists.js'
import type { List, Todo } from '../apps/shared/rules.js'
import type { Device } from '../devices/device.js'

const byState = {
  map(doc: List | Todo, emit: Emit<'open' | 'done', null>): void {
    if (doc.type === 'todo') emit(doc.done ? 'done' : 'open', null)
  },
  reduce: '_count',
} as const

interface Tally {
  readonly user: string
  readonly open: number
  readonly done: number
}

function useTallies(devices: readonly Device[]): Tally[] {
  const [tallies, setTallies] = useState<Tally[]>([])
  useEffect(() => {
    const each = devices.map(({ session }) =>
      session.values.pipe(
        switchMap(({ db, user }) =>
          db.view(byState, { group: true }).pipe(
            map(({ rows }) => ({
              user,
              open: 0,
              done: 0,
              ...Object.fromEntries(rows.map(({ key, value }) => [key, value])),
            })),
          ),
        ),
      ),
    )
    const subscription = combineLatest(each).subscribe(setTallies)
    return () => subscription.unsubscribe()
  }, [devices])
  return tallies
}

/** One view, reduced on each device over the documents that it holds. */
export function ReduceChart({ devices }: { devices: readonly Device[] }): ReactNode {
  const tallies = useTallies(devices)
  const most = Math.max(8, ...tallies.map(({ open, done }) => open + done))
  return (
    <section className="chart" aria-label="Live reduce">
      <header>
        <h2>Live reduce</h2>
        <p>
          items on each device, by <code>_count</code>
        </p>
      </header>
      <ul>
        {tallies.map(({ user, open, done }, at) => (
          <li key={at} data-user={user}>
            <b>{displayName(user)}</b>
            <span className="bar" aria-hidden="true">
              <i style={{ width: `${(100 * open) / most}%` }} />
              <i style={{ width: `${(100 * done) / most}%` }} />
            </span>
            <span>
              {open.toLocaleString()} open, {done.toLocaleString()} done
            </span>
          </li>
        ))}
      </ul>
    </section>
  )
}
