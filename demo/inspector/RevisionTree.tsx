import type { ReactNode } from 'react'
import type { Bench } from '../shell/bench.js'
import { Avatar } from '../shell/Icon.js'
import { useSetting } from '../shell/use-setting.js'
import type { Revision } from './revisions.js'
import { shortRev, summarize } from './summary.js'
import { layOut, type Place } from './tree-layout.js'

const ROW = 28
const LANE = 16

const x = (lane: number): number => 8 + lane * LANE
const y = (row: number): number => (row + 0.5) * ROW

export function RevisionTree({
  bench,
  children,
}: {
  bench: Bench
  children: ReactNode
}): ReactNode {
  const id = useSetting(bench.inspected)
  const places = layOut(useSetting(bench.revisions))
  const lanes = Math.max(1, ...places.map(({ lane }) => lane)) + 1
  return (
    <section className="tree" aria-label="Revision tree">
      <header>
        <h2>Revision tree</h2>
        <code>{id}</code>
      </header>
      <div className="graph" tabIndex={0} role="group" aria-label="Revisions, newest first">
        <svg width={lanes * LANE} height={places.length * ROW} aria-hidden="true">
          {places.map((place, row) => (
            <Edge key={place.node.rev} place={place} row={row} places={places} />
          ))}
          {places.map(({ node, lane }, row) => (
            <circle key={node.rev} data-fate={node.fate} cx={x(lane)} cy={y(row)} r="4.5" />
          ))}
        </svg>
        <ol>
          {places.map(({ node: { rev, doc, fate, viewers } }) => (
            <li key={rev} data-fate={fate} style={{ height: ROW }}>
              <code>{shortRev(rev)}</code>
              <span className="summary">{doc && summarize(doc)}</span>
              {fate !== 'accepted' && <small>{fate}</small>}
              <span className="avatars">
                {viewers.map((user, at) => (
                  <Avatar key={at} user={user} />
                ))}
              </span>
            </li>
          ))}
        </ol>
      </div>
      {places.length < 2 && (
        <p className="hint">Edit an item on two offline devices, and watch its history fork.</p>
      )}
      {children}
    </section>
  )
}

/** Runs down a revision's own lane, then bends into its parent's. */
function Edge({
  place,
  row,
  places,
}: {
  place: Place<Revision>
  row: number
  places: Place<Revision>[]
}): ReactNode {
  const { node, lane, parentRow, skips } = place
  if (parentRow === undefined) return null
  const [from, to, end] = [x(lane), x(places[parentRow]?.lane ?? 0), y(parentRow)]
  const bend = end - ROW / 2
  const d = `M${from} ${y(row)}V${end - ROW}C${from} ${bend} ${to} ${bend} ${to} ${end}`
  return <path d={d} data-fate={node.fate} strokeDasharray={skips ? '1 4' : undefined} />
}
