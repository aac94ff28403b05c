import type { Draft } from 'immer'

/** The revision that an edit made. */
export interface Saved {
  readonly id: string
  readonly rev: string
}

/** An edit under way. Await it for "saved on this device". */
export interface Edit<R = Saved> extends Promise<R> {
  /** Resolves when the server has accepted the edit, and rejects when it is refused. */
  readonly synced: Promise<R>
}

/** An Immer recipe: change the draft, or return a replacement. It must not be async. */
export type Recipe<T> = (draft: Draft<T>) => unknown
