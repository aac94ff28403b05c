import { sameContent, type Doc } from '../../model/document.js'
import { ASK, type Conflict, type ReadyStrategy } from './strategy.js'

/** Keeps the version that reached the server first. */
export function serverWins(): ReadyStrategy {
  return ({ theirs }) => theirs
}

/** Keeps the later arrival. */
export function clientWins(): ReadyStrategy {
  return ({ mine }) => mine
}

/** Puts every conflict in `db.conflicts`. */
export function manual(): ReadyStrategy<typeof ASK> {
  return () => ASK
}

/** Decides a conflict in which a side is a delete: the other survives if it changed anything. */
export function editBeatsDelete<T>({ base, mine, theirs }: Conflict<T>): Doc<T> | null {
  const kept = mine ?? theirs
  return kept && base && sameContent(kept as Doc, base as Doc) ? null : kept
}
