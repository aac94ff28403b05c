import { keepSteps } from '../conflicts/rebase.js'
import { digestsOf, newRevision } from '../edits/new-revision.js'
import { dropRejection, listRejections, storeRejection } from '../edits/rejections.js'
import { randomHex } from '../model/runtime.js'
import { ownChannels } from '../rules/channels.js'
import { addLocal } from '../storage/add-local.js'
import { emptyEntry, isOwn, NONE, type Entry, type Leaf } from '../storage/entry.js'
import type { Replica, Transaction } from '../storage/replica.js'
import { leafOn } from './accept.js'
import type { Local } from './link.js'

/**
 * In the guest's replica: a key of its own. In the user's, that key holds the number of the last
 * edit adopted, so none is adopted twice. A guest's replica that is made anew numbers them anew.
 */
const GUEST_NOTE = 'guest'

/**
 * Gives a user the edits that were made while nobody was signed in. They are stored with the user
 * before they leave the guest's replica, so a crash in between loses none.
 */
export async function adopt(guest: Replica, local: Local): Promise<void> {
  const { replica, rebaser, policy } = local
  await guest.refresh()
  const entries = [...guest.entries.values()].filter((entry) => entry.unsent.length > 0)
  const rejections = listRejections(guest.notes)
  if (entries.length + rejections.length === 0) return
  const steps = entries
    .flatMap((entry) => entry.unsent)
    .flatMap((draft) =>
      draft.steps.map((step, at) => ({
        draft,
        step,
        base: draft.steps[at - 1]?.body ?? draft.base,
      })),
    )
    .sort((a, b) => a.step.from - b.step.from)
  const blobs = new Map<string, Blob | undefined>()
  for (const { body } of [
    ...steps.map(({ step }) => step),
    ...rejections.map(({ doc }) => ({ body: doc })),
  ]) {
    for (const digest of digestsOf(body))
      blobs.set(digest, blobs.get(digest) ?? (await guest.readBlob(digest)))
  }

  const adoptedNote = await guest.write((tx) => {
    const value = tx.getNote(GUEST_NOTE)?.value ?? `adopted/${randomHex(policy.runtime)}`
    tx.setNote(GUEST_NOTE, { value })
    return value as string
  })

  await replica.write((tx) => {
    const done = (tx.getNote(adoptedNote)?.value ?? 0) as number
    const fresh = steps.filter(({ step }) => step.to > done)
    for (const [digest, blob] of blobs) if (blob) tx.putBlob(digest, blob)
    for (const {
      draft,
      step: { body, replicated },
      base,
    } of fresh) {
      const leaf = leafOn(draft, body)
      const entry = tx.get(body._id) ?? emptyEntry(body._id)
      tx.set(addLocal(entry, { leaf, base, order: tx.nextSeq, replicated }, replica.retention))
    }
    for (const id of new Set(fresh.map(({ step }) => step.body._id))) {
      claim(tx, id, local)
      rebaser.reconcile(tx, id)
    }
    for (const record of rejections) storeRejection(tx, { ...record, edits: undefined })
    tx.setNote(adoptedNote, {
      value: fresh.reduce((last, { step }) => Math.max(last, step.to), done),
    })
  })
  await guest.write((tx) => {
    for (const entry of entries) release(tx, entry)
    for (const { key } of rejections) dropRejection(tx, key)
  })
}

function release(tx: Transaction, adopted: Entry): void {
  const entry = tx.get(adopted.id)
  // An edit that another tab saved meanwhile stays for that tab to hand over.
  if (entry?.seq !== adopted.seq) return
  tx.purge(entry.id)
  if (entry.accepted.length) tx.set({ ...entry, unsent: NONE, past: NONE, question: undefined })
}

/** Lets the rules complete a guest's new document, now that it has a user: by naming its owner, say. */
export function claim(tx: Transaction, id: string, { user: name, replica, policy }: Local): void {
  const entry = tx.get(id)
  const draft = entry?.unsent.findLast(isOwn)
  if (!entry || !draft || draft.deleted || draft.base || !policy.rules?.prepare) return
  const user = { name, roles: [], channels: ownChannels(name, []) }
  const place = { id, parent: draft.body, hash: randomHex(policy.runtime) }
  let leaf: Leaf
  try {
    const content = policy.rules.prepare({ doc: draft.body, oldDoc: undefined, user })
    if (content === draft.body) return
    leaf = newRevision(content, place, policy.check)
  } catch {
    // One document must not keep its user from signing in. It goes as it is, for the server to judge.
    return
  }
  const next = addLocal(entry, { leaf, order: tx.nextSeq }, replica.retention)
  // The steps before it lack what the rules need, so they travel only as part of it.
  const unsent = next.unsent.map((each) =>
    each.body === leaf.body ? { ...each, steps: keepSteps(each.steps, () => false) } : each,
  )
  tx.set({ ...next, unsent })
}
