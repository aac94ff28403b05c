import { RejectedError } from 'pouchline'
import type { Device } from '../device.js'
import { element, renderRows } from '../dom.js'
import { addForm, newId, type Report } from './fields.js'
import { listCard } from './list-card.js'

/** The shared-lists app, in plain DOM. */
export function listsPane(device: Device): HTMLElement {
  const { db, user } = device
  const refusal = element('p', { className: 'notice', role: 'alert' })
  const report: Report = (edit) => {
    refusal.textContent = ''
    edit.catch((error: Error) => {
      refusal.textContent =
        error instanceof RejectedError ? `Refused: ${error.reason}` : error.message
    })
  }

  const lists = db.bulk({ prefix: 'list/' })
  const cards = element('div', { className: 'cards' })
  renderRows(
    cards,
    lists.select(({ docs }) => docs.filter((doc) => doc.type === 'list')),
    (list) => list._id,
    (list) => listCard(device, list, report),
  )

  const empty = element('p', { className: 'empty' })
  lists.subscribe(({ loading, error, docs }) => {
    empty.hidden = loading || docs.length > 0
    empty.textContent = error?.message ?? 'No lists yet. A new list is private until you share it.'
  })

  const form = addForm('New list', (title) =>
    report(db.put({ _id: newId('list/'), type: 'list', title, owner: user, members: [user] })),
  )
  return element('div', { className: 'pane' }, form, refusal, empty, cards)
}
