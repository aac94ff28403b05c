import { useStore } from 'pouchline/react'
import type { ReactNode } from 'react'
import type { Lists } from '../apps/shared/lists.js'

export function SyncState({ db }: { db: Lists }): ReactNode {
  const { state, pending, progress, error } = useStore(db.sync.status)
  return (
    <>
      <p className="sync" role="status" data-state={state} title={error?.message}>
        <b>{state}</b> · {pending.toLocaleString()} pending
      </p>
      {progress && (
        <label className="progress">
          <progress value={progress.done} max={progress.total} />
          {progress.done.toLocaleString()} of {progress.total.toLocaleString()}
        </label>
      )}
    </>
  )
}
