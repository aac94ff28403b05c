import { digestsOf, type Content } from '../edits/new-revision.js'
import type { EditPolicy, Sides } from '../edits/policy.js'
import { changedFields } from '../edits/rejections.js'
import { isThenable } from '../model/deferred.js'
import { checkIsObject, live, sameContent, type Doc } from '../model/document.js'
import { messageOf, ValidationError } from '../model/errors.js'
import { equalJson, ownValue } from '../model/json.js'
import type { Version } from '../storage/entry.js'
import { remember, type Retention } from '../storage/retention.js'
import { ASK } from './strategies/strategy.js'

/** What the app's options decide about conflicts. */
export interface MergePolicy extends EditPolicy {
  /** The app's strategy. Its answer is unchecked. */
  merge(sides: Sides): unknown
}

/** A strategy's checked answer for each conflict put to it, or why the app must decide. */
export type Verdict = { readonly merged: readonly Content[] } | { readonly ask: { error?: string } }

export function sidesOf(base: Doc | undefined, mine: Doc, theirs: Doc): Sides {
  return { id: mine._id, base: live(base), mine: live(mine) ?? null, theirs: live(theirs) ?? null }
}

/** Puts conflicts to a strategy. It is synchronous if the strategy is, and never throws. */
export function decide(
  conflicts: readonly Sides[],
  merge: (sides: Sides) => unknown,
): Verdict | Promise<Verdict> {
  const failed = (thrown: unknown): Verdict => ({ ask: { error: messageOf(thrown) } })
  const checked = (answers: readonly unknown[]): Verdict =>
    answers.includes(ASK)
      ? { ask: {} }
      : { merged: conflicts.map((sides, index) => checkAnswer(answers[index], sides)) }
  try {
    const answers = conflicts.map((sides) => {
      const plain = obvious(sides)
      return plain === undefined ? merge(sides) : plain
    })
    return answers.some(isThenable)
      ? Promise.all(answers).then(checked).catch(failed)
      : checked(answers)
  } catch (thrown) {
    return failed(thrown)
  }
}

/** The answer where only one side changed anything. Equal changes still count as two. */
function obvious({ base, mine, theirs }: Sides): Content | undefined {
  if (!mine && !theirs) return null
  if (!base) return theirs ? undefined : mine
  if (mine && sameContent(mine, base)) return theirs
  return theirs && sameContent(theirs, base) ? mine : undefined
}

/** Throws unless the answer is a document, or `null`, whose attachments come from the sides. */
export function checkAnswer(answer: unknown, { base, mine, theirs }: Sides): Content {
  if (answer === null) return null
  checkIsObject(answer)
  const known = digestsOf(base, mine ?? undefined, theirs ?? undefined)
  if (digestsOf(answer as Doc).every((digest) => known.includes(digest))) return answer
  const message =
    'A merge can keep only attachments of its sides. Add others with db.putAttachment.'
  throw new ValidationError('invalid_document', message, { path: '_attachments' })
}

/** Keeps a side of a merge as history, marked as lost if the result undoes one of its changes. */
export function rememberSide(
  past: readonly Version[],
  { base, side, result }: { base: Doc | undefined; side: Doc; result: Doc },
  retention: Retention,
): readonly Version[] {
  if (side === result) return past
  const { essence = (doc): Doc => doc } = retention
  const [made, kept] = [essence(side), essence(result)]
  const undone = (key: string): boolean => !equalJson(ownValue(made, key), ownValue(kept, key))
  return remember(past, side, retention, changedFields(base && essence(base), made).some(undone))
}
