import { diffFields, type OpenConflict } from 'pouchline'
import { useId, useState, type ReactNode } from 'react'
import { displayName, type Lists } from '../apps/shared/lists.js'
import type { Stamped } from '../devices/strategies.js'

type Side = 'mine' | 'theirs'

/** One thing to decide. */
interface Question extends Record<Side, unknown> {
  readonly field: string
  readonly base?: unknown
  readonly suggested: Side
}

/** Where a side deleted the document, the only choice is between the two sides. */
function questionsOf(conflict: OpenConflict<Stamped>): Question[] {
  const { mine, theirs } = conflict
  if (!mine || !theirs) {
    const sides = { mine: mine?.title ?? 'Deleted', theirs: theirs?.title ?? 'Deleted' }
    return [{ field: 'document', ...sides, suggested: mine ? 'mine' : 'theirs' }]
  }
  return diffFields(conflict)
    .filter(({ field }) => field !== 'updatedAt')
    .map((diff) => ({ ...diff, suggested: diff.changed === 'theirs' ? 'theirs' : 'mine' }))
}

function answerOf(conflict: OpenConflict<Stamped>, form: FormData): Stamped | null {
  const { mine, theirs } = conflict
  if (!mine || !theirs) return conflict[form.get('document') as Side]
  const chosen = questionsOf(conflict).map((question) => [
    question.field,
    question[form.get(question.field) as Side],
  ])
  return { ...theirs, ...Object.fromEntries(chosen) }
}

function describe(value: unknown): string {
  if (typeof value === 'boolean') return value ? 'Yes' : 'No'
  return Array.isArray(value) ? value.join(', ') : String(value ?? '')
}

/** Settles a conflict that the `manual` strategy left in `db.conflicts`. */
export function MergeScreen({
  db,
  conflict,
}: {
  db: Lists
  conflict: OpenConflict<Stamped>
}): ReactNode {
  const heading = useId()
  const [failure, setFailure] = useState<string>()
  const resolve = (form: FormData): void =>
    void db.conflicts
      .resolve(conflict.id, answerOf(conflict, form))
      .catch((error: Error) => setFailure(error.message))

  return (
    <div className="merge" role="dialog" aria-labelledby={heading} tabIndex={-1}>
      <form action={resolve}>
        <h3 id={heading}>Two edits collided</h3>
        <p role="alert">{failure ?? 'Choose what to keep.'}</p>
        {questionsOf(conflict).map((question) => (
          <fieldset key={question.field}>
            <legend>
              <b>{displayName(question.field)}</b>
              {question.base !== undefined && ` was “${describe(question.base)}”`}
            </legend>
            {(['mine', 'theirs'] as const).map((side) => (
              <label key={side}>
                <input
                  type="radio"
                  name={question.field}
                  value={side}
                  defaultChecked={side === question.suggested}
                />
                <span>{describe(question[side])}</span> <small>{displayName(side)}</small>
              </label>
            ))}
          </fieldset>
        ))}
        <button>Resolve</button>
      </form>
    </div>
  )
}
