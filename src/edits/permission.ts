import { live, type AnyDoc, type Doc } from '../model/document.js'
import type { AccessReport } from '../model/pull-protocol.js'
import { grantedTo, grantsOf } from '../rules/channels.js'
import { judgeWrite, mayRead, type Actor } from '../rules/judge.js'
import type { Rules } from '../rules/rules.js'
import type { Entry } from '../storage/entry.js'
import type { Replica } from '../storage/replica.js'

/** The note that holds the gateway's last {@link AccessReport}. */
export const ACCESS_NOTE = 'access'

/** The newest live body that the device has of a document. */
export function lastLive(entry: Entry | undefined): Doc | undefined {
  return entry?.past.find((version) => !version.lost && !version.body._deleted)?.body
}

/**
 * The device's own quick answer about access: the gateway's last report, plus the grants that
 * the gateway has yet to confirm. With no report it allows everything, and the gateway decides.
 */
export class Permission {
  readonly #replica: Replica
  readonly #rules: Rules | undefined
  readonly #unconfirmed = new Map<string, Doc>()
  readonly #granted = new Map<string, readonly string[]>()
  #cached: { report: AccessReport; actor: Actor } | undefined

  constructor(replica: Replica, rules: Rules | undefined) {
    this.#replica = replica
    this.#rules = rules
  }

  /** Counts the grants of an unconfirmed body or, given none, stops counting this document's. */
  track(id: string, doc: Doc | undefined): void {
    if (!this.#rules?.grants) return
    if (doc) this.#unconfirmed.set(id, doc)
    else this.#unconfirmed.delete(id)
    if (this.#granted.delete(id)) this.#cached = undefined
  }

  get actor(): Actor | undefined {
    const report = this.#replica.notes.get(ACCESS_NOTE)?.value as AccessReport | undefined
    if (!report) return undefined
    for (const [id, doc] of this.#unconfirmed) {
      const channels = grantedTo(report, grantsOf(this.#rules, doc))
      if (channels.length === 0) continue
      this.#granted.set(id, channels)
      this.#cached = undefined
    }
    this.#unconfirmed.clear()
    if (this.#cached?.report !== report) {
      const channels = [...new Set([report.channels, ...this.#granted.values()].flat())]
      this.#cached = { report, actor: { ...report, channels } }
    }
    return this.#cached.actor
  }

  /** Answers `db.can`. The app's document may lack an id, and its rules may complete it. */
  can(action: 'read' | 'write', given: AnyDoc, current: Doc | undefined): boolean {
    const { actor } = this
    const doc = { _id: '', _rev: '', ...given }
    if (!actor || action === 'read') return !actor || mayRead(this.#rules, actor, doc)
    const write = { doc, oldDoc: live(current), user: actor }
    return this.refusal(this.#rules?.prepare?.(write) ?? doc, current) === undefined
  }

  /** Why `doc` may not replace `current`, if it may not. */
  refusal(doc: Doc, current: Doc | undefined): string | undefined {
    const { actor } = this
    if (!actor) return undefined
    const wasDeleted = current?._deleted === true
    const oldDoc = live(current) ?? lastLive(this.#replica.entries.get(doc._id))
    if (wasDeleted && !oldDoc) return undefined
    return judgeWrite(this.#rules, actor, { doc, oldDoc, wasDeleted })
  }
}
