import type { ReactNode } from 'react'
import { USERS } from '../settings.js'
import type { Bench } from '../shell/bench.js'
import { Avatar } from '../shell/Icon.js'
import { useSetting } from '../shell/use-setting.js'
import { keyOf } from './changes-feed.js'
import { shortRev, summarize } from './summary.js'

const WHERE = import.meta.env.MODE === 'static' ? 'gateway in this page' : 'gateway on SQLite'

export function FeedLog({ bench }: { bench: Bench }): ReactNode {
  const { rows, reachable } = useSetting(bench.feed)
  const inspected = useSetting(bench.inspected)
  return (
    <section className="feed" aria-label="Changes feed">
      <header>
        <h2>
          <code>_changes</code> feed
        </h2>
        <p className="sync" data-state={reachable ? 'live' : 'offline'}>
          {reachable ? WHERE : 'gateway out of reach'}
        </p>
      </header>
      <p className="columns" aria-hidden="true">
        <span>seq</span>
        <span>rev</span>
        <span>document</span>
        <span>readers</span>
      </p>
      <ol>
        {rows.map((row) => (
          <li key={keyOf(row)}>
            <button
              aria-current={row.id === inspected}
              title={`Draw the revisions of ${row.id}`}
              onClick={() => bench.inspected.set(row.id)}
            >
              <code>{parseInt(row.seq, 10)}</code>
              <code>{shortRev(row.doc._rev)}</code>
              <span className="summary">{summarize(row.doc)}</span>
              <span className="avatars">
                {USERS.filter((user) => row.readers.includes(user)).map((user) => (
                  <Avatar key={user} user={user} />
                ))}
              </span>
            </button>
          </li>
        ))}
      </ol>
    </section>
  )
}
