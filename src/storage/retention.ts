import type { Doc } from '../model/document.js'
import { DEFAULT_REVS_LIMIT } from '../model/revision-tree.js'
import type { Step, Version } from './entry.js'

/** How much of a document's past the device keeps. */
export interface Retention {
  /** The most earlier bodies of one document. As many that lost a merge are kept besides. */
  readonly versions: number
  /** The most days for which an earlier body is kept. */
  readonly days: number
  /** The most revision ids in one path. */
  readonly revsLimit: number
  /** True when two successive unsent bodies must not travel as one. */
  readonly separates: (before: Doc, after: Doc) => boolean
  /** What counts of a body when asking whether it lost a merge. By default, all of it. */
  readonly essence?: (doc: Doc) => Doc
  readonly now: () => number
}

export const DEFAULT_RETENTION: Retention = {
  versions: 20,
  days: 30,
  revsLimit: DEFAULT_REVS_LIMIT,
  separates: () => false,
  now: () => Date.now(),
}

const DAY = 86_400_000

/** Steps are kept apart so that a refusal can spare the others; past this many, the oldest fold. */
const MAX_STEPS = 20

/** Puts a body at the head of a document's past. */
export function remember(
  past: readonly Version[],
  body: Doc,
  retention: Retention,
  lost = false,
): readonly Version[] {
  const at = retention.now()
  const others = past.filter((version) => version.body._rev !== body._rev)
  return prune([lost ? { body, at, lost } : { body, at }, ...others], retention)
}

/** Drops the versions that are too many or too old. */
export function prune(past: readonly Version[], retention: Retention): readonly Version[] {
  const oldest = retention.now() - retention.days * DAY
  const seen = { lost: 0, replaced: 0 }
  const kept = past.filter(
    (version) =>
      ++seen[version.lost ? 'lost' : 'replaced'] <= retention.versions && version.at >= oldest,
  )
  return kept.length === past.length ? past : kept
}

/** Adds a step to a line. A step's body includes the edits before it, so folding loses none. */
export function appendStep(
  steps: readonly Step[],
  step: Step,
  retention: Retention,
): readonly Step[] {
  const last = steps.at(-1)
  if (!last) return [step]
  if (step.replicated) return [steps.reduceRight((into, each) => foldStep(each, into), step)]
  const cut = retention.separates(last.body, step.body)
  const line = [...steps.slice(0, -1), cut ? { ...last, cut } : last, step]
  if (line.length <= MAX_STEPS) return line
  const index = line.findIndex((each) => !each.cut && !each.sent && !each.replicated)
  const [folded, next] = [line[index], line[index + 1]]
  if (folded && next) line.splice(index, 2, foldStep(folded, next))
  return line
}

/** Makes one step stand for the edits of another too. */
export function foldStep(folded: Pick<Step, 'from' | 'to'>, into: Step): Step {
  return { ...into, from: Math.min(folded.from, into.from), to: Math.max(folded.to, into.to) }
}
