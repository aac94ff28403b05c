import type { Doc } from 'pouchline'
import type { Device } from '../device.js'
import { displayName, element, renderRows, type Row } from '../dom.js'
import type { List } from '../rules.js'
import { addForm, deleteButton, newId, showText, type Report } from './fields.js'
import { todoRow } from './todo-row.js'

export function listCard(device: Device, first: Doc<List>, report: Report): Row<Doc<List>> {
  const { db, user, others } = device
  const id = first._id
  let list = first
  const todos = db.bulk({ prefix: `todo/${id}/` })

  function change(fields: Partial<List>): void {
    report(db.update(id, (draft) => void Object.assign(draft, fields)))
  }

  // Members can type here too, to see the rules refuse them.
  const title = element('input', { className: 'title', ariaLabel: 'List title' })
  title.oninput = () => {
    change({ title: title.value })
    showText(title, list.title)
  }

  const isShared = (): boolean => list.members.length > 1
  const badge = element('span', { className: 'badge' })
  const share = element('button', {
    onclick: () => change({ members: isShared() ? [user] : [user, ...others] }),
  })
  // The items go first: once the list is gone, nobody is a member of it.
  const remove = deleteButton('Delete list', () =>
    report(
      db.batch(() => {
        for (const todo of todos.value.docs) db.remove(todo._id)
        db.remove(id)
      }),
    ),
  )

  const items = element('ul')
  const subscription = renderRows(
    items,
    todos.select(({ docs }) => docs.filter((doc) => doc.type === 'todo')),
    (todo) => todo._id,
    (todo) => todoRow(device, todo._id, report),
  )
  const form = addForm('New item', (title) =>
    report(db.put({ _id: newId(`todo/${id}/`), type: 'todo', list: id, title, done: false })),
  )

  const node = element(
    'article',
    {},
    element('header', {}, title, badge, share, remove),
    items,
    form,
  )
  return {
    node,
    show(next): void {
      list = next
      const isOwner = list.owner === user
      node.ariaLabel = list.title
      showText(title, list.title)
      badge.textContent = !isOwner
        ? `From ${displayName(list.owner)}`
        : isShared()
          ? 'Shared'
          : 'Private'
      badge.classList.toggle('shared', isShared())
      share.textContent = isShared() ? 'Unshare' : 'Share'
      share.hidden = remove.hidden = !isOwner
    },
    stop: () => subscription.unsubscribe(),
  }
}
