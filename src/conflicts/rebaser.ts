import { quiet } from '../model/deferred.js'
import { messageOf } from '../model/errors.js'
import { equalJson } from '../model/json.js'
import type { Entry, Question, Step } from '../storage/entry.js'
import type { Replica, Transaction } from '../storage/replica.js'
import { followQuestion, isAsked, nextPair, type Pair } from './pairing.js'
import { keepSteps, rebase } from './rebase.js'
import { decide, sidesOf, type MergePolicy, type Verdict } from './verdict.js'

/**
 * Moves unsent edits onto what the server, or another tab, wrote meanwhile. A synchronous strategy
 * runs inside the transaction that caused the conflict, so no screen shows the state in between.
 */
export class Rebaser {
  readonly #replica: Replica
  readonly #policy: MergePolicy
  /** The async strategies under way, by document. */
  readonly #thinking = new Map<string, Promise<unknown>>()

  constructor(replica: Replica, policy: MergePolicy) {
    this.#replica = replica
    this.#policy = policy
  }

  /** Resolves when no async strategy is under way. */
  async idle(): Promise<void> {
    while (this.#thinking.size) await Promise.allSettled(this.#thinking.values())
  }

  /** True when `reconcile` has something to do. */
  needed(entry: Entry): boolean {
    if (entry.unsent.length === 0 && !entry.question) return false
    const pair = nextPair(entry)
    if (!pair) return followQuestion(entry) !== entry.question
    return !isAsked(entry, pair.draft, pair.onto) && !this.#thinking.has(entry.id)
  }

  /** Rebases what it can. With `askAgain`, an open question is put to the strategy once more. */
  reconcile(tx: Transaction, id: string, askAgain = false): void {
    const stored = tx.get(id)
    if (!stored || !(askAgain || this.needed(stored))) return
    const entry = this.#settle(stored)
    if (entry !== stored) tx.set(entry)
  }

  #settle(start: Entry): Entry {
    let entry = start
    for (let pair; (pair = nextPair(entry));) {
      const { draft, onto, follows } = pair
      if (draft.closes) {
        entry = { ...entry, unsent: entry.unsent.filter((each) => each !== draft) }
        continue
      }
      const replays = follows || this.#policy.replays(draft.base ?? draft.body)
      const steps = keepSteps(draft.steps, (step) => replays || step.cut === true)
      const conflicts = steps.map((step) => sidesOf(draft.base, step.body, onto.body))
      const verdict = decide(conflicts, (sides) =>
        follows ? this.#policy.replay(sides) : this.#policy.merge(sides),
      )
      if (verdict instanceof Promise) {
        this.#await(pair, steps, verdict)
        return entry
      }
      entry = this.#apply(entry, pair, steps, verdict)
      if (entry.unsent.includes(draft)) return entry
    }
    const question = followQuestion(entry)
    return question === entry.question ? entry : { ...entry, question }
  }

  #apply(entry: Entry, pair: Pair, steps: readonly Step[], verdict: Verdict): Entry {
    if ('ask' in verdict) return withQuestion(entry, pair, verdict.ask)
    try {
      return rebase(entry, pair, { steps, ...verdict }, this.#policy, this.#replica.retention)
    } catch (thrown) {
      return withQuestion(entry, pair, { error: messageOf(thrown) })
    }
  }

  /** The answer counts only if neither side has changed meanwhile; otherwise it is asked anew. */
  #await(asked: Pair, steps: readonly Step[], answer: Promise<Verdict>): void {
    const id = asked.draft.body._id
    const store = (tx: Transaction, verdict: Verdict): void => {
      if (this.#thinking.get(id) === thinking) this.#thinking.delete(id)
      const entry = tx.get(id)
      const pair = entry && nextPair(entry)
      const same = (side: 'draft' | 'onto'): boolean =>
        pair?.[side].body._rev === asked[side].body._rev
      if (pair && same('draft') && same('onto')) tx.set(this.#apply(entry, pair, steps, verdict))
      this.reconcile(tx, id)
    }
    const thinking = answer
      .then((verdict) => this.#replica.write((tx) => store(tx, verdict)))
      .finally(() => this.#thinking.get(id) === thinking && this.#thinking.delete(id))
    this.#thinking.set(id, quiet(thinking))
  }
}

function withQuestion(entry: Entry, { draft, onto }: Pair, ask: { error?: string }): Entry {
  const question: Question = {
    mine: draft.body._rev,
    theirs: onto.body._rev,
    ...(draft.base && { base: draft.base }),
    ...ask,
  }
  return equalJson(question, entry.question) ? entry : { ...entry, question }
}
