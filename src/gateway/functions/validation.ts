import { reasonText, type Failure, type StoredFunction } from '../../design/sandbox/job.js'
import { validatorOf } from '../../design/sandbox/stored.js'
import { isDesignId, type Doc } from '../../model/document.js'
import type { AccessReport } from '../../model/pull-protocol.js'
import { ancestryOf, revOf, type Ancestry } from '../../model/revision-tree.js'
import type { DocState, Leaf } from '../backends/backend.js'
import { readSetting, type Database } from '../database.js'
import type { Refusal } from '../documents/decide.js'
import type { Submission } from '../documents/incoming.js'
import { splice } from '../http/answers.js'
import { designFailure } from './check-design.js'
import { designsOf, type Designs } from './designs.js'
import { callEach, userContext } from './run.js'

/** After this many calls met a limit, the function is taken for broken, and the rest are refused. */
const MOST_STOPPED = 3

function revisionsOf({ start, ids }: Ancestry): string {
  return `,"_revisions":${JSON.stringify({ start, ids })}`
}

/** An ordinary write reaches the function before it has a revision, as it does in CouchDB. */
function asSent(leaf: Leaf, parent: string | undefined): string {
  const doc = JSON.parse(leaf.json) as Doc
  const stubs = Object.entries(doc._attachments ?? {}).map(([name, stub]) => [
    name,
    stub.revpos === leaf.start ? { ...stub, revpos: 0, digest: undefined } : stub,
  ])
  const _attachments = doc._attachments && (Object.fromEntries(stubs) as object)
  const _revisions = parent && ancestryOf(parent)
  return JSON.stringify({ ...doc, _rev: parent, _attachments, _revisions })
}

/**
 * The bodies that a write answers for: its new live leaves and, if it adds a tombstone, the winner
 * that this leaves. So closing one branch of several is an update, as it is for the rules.
 */
function bodiesOf(submission: Submission, before: DocState | undefined, next: DocState): string[] {
  const old = new Set(before?.leaves.map((leaf) => revOf(leaf)))
  const added = next.leaves.filter((leaf) => !old.has(revOf(leaf)))
  const judged = new Set(added.map((leaf) => (leaf.deleted ? next.leaves[0] : leaf)))
  // A longer ancestry alone can join two branches, and so change the winner.
  if (before && revOf(before.leaves[0]) !== revOf(next.leaves[0])) judged.add(next.leaves[0])
  return [...judged].map((leaf) =>
    submission.kind === 'edit' && added.includes(leaf)
      ? asSent(leaf, submission.parent)
      : splice(leaf.json, revisionsOf(leaf)),
  )
}

function oldText(before: DocState | undefined): string {
  const winner = before?.leaves[0]
  if (!winner || winner.deleted) return before?.lastLive ?? 'null'
  return splice(winner.json, revisionsOf(winner))
}

/**
 * What the stored functions say of one batch of writes. They are asked outside the database's
 * turn, so that a slow one holds no other writer up: the batch is judged once to gather the
 * questions, and again with the answers, until no question is new.
 */
export class Validation {
  readonly #db: Database
  #designs: Designs | undefined
  #validators: StoredFunction[] = []
  /** The last two arguments of every call. */
  #context = ''
  readonly #answers = new Map<string, Failure | undefined>()
  /** The first two arguments of each call that is due, or the body of a design document. */
  readonly #due = { writes: new Set<string>(), designs: new Set<string>() }

  constructor(db: Database) {
    this.#db = db
  }

  get hasQuestions(): boolean {
    return this.#due.writes.size + this.#due.designs.size > 0
  }

  /** Starts a judging of the batch. Answers are forgotten if what they rest on has changed. */
  async begin(user: AccessReport): Promise<void> {
    const db = this.#db
    const designs = await designsOf(db)
    this.#validators = [...designs.values()].flatMap((design) => validatorOf(design) ?? [])
    const security = this.#validators.length > 0 && (await readSetting(db, 'security'))
    const context = JSON.stringify([userContext(db, user), security]).slice(1)
    if (designs !== this.#designs || context !== this.#context) this.#answers.clear()
    this.#designs = designs
    this.#context = context
  }

  /** Why a write that the rules allow is refused. One that has no answer yet passes for now. */
  refusal(submission: Submission, held: DocState | undefined, next: DocState): Refusal | undefined {
    const isDesign = isDesignId(next.id)
    if (!isDesign && this.#validators.length === 0) return undefined
    const before = held?.gone ? undefined : held
    for (const body of bodiesOf(submission, before, next)) {
      const question = isDesign ? body : `[${body},${oldText(before)},`
      const failure = this.#answers.get(question)
      if (failure) return { error: 'forbidden', reason: reasonText(failure), failure }
      if (!this.#answers.has(question)) this.#due[isDesign ? 'designs' : 'writes'].add(question)
    }
    return undefined
  }

  async ask(): Promise<void> {
    const { writes, designs } = this.#due
    for (const body of designs) this.#answers.set(body, await designFailure(this.#db, body))
    for (const validator of this.#validators) {
      await this.#askOne(
        validator,
        [...writes].filter((question) => !this.#answers.get(question)),
      )
    }
    writes.clear()
    designs.clear()
  }

  async #askOne(validator: StoredFunction, questions: readonly string[]): Promise<void> {
    const failures: (Failure | undefined)[] = []
    for (let round = 0; round < MOST_STOPPED && failures.length < questions.length; round++) {
      const inputs = questions.slice(failures.length).map((question) => question + this.#context)
      for (const { failure } of await callEach(this.#db, validator, inputs)) failures.push(failure)
    }
    questions.forEach((question, at) =>
      this.#answers.set(question, failures[Math.min(at, failures.length - 1)]),
    )
  }
}
