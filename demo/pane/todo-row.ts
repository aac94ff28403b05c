import type { Device } from '../device.js'
import { element, type Row } from '../dom.js'
import type { Todo } from '../rules.js'
import { deleteButton, showText, type Report } from './fields.js'

export function todoRow({ db }: Device, id: string, report: Report): Row<Todo> {
  const store = db.doc(id)
  const change = (fields: Partial<Todo>): void =>
    report(store.update((draft) => void Object.assign(draft, fields)))

  const done = element('input', { type: 'checkbox' })
  done.onchange = () => change({ done: done.checked })
  const title = element('input', { className: 'title', ariaLabel: 'Item title' })
  title.oninput = () => change({ title: title.value })
  const unsent = element('span', { className: 'unsent' }, 'unsent')
  const subscription = store.subscribe(({ pending }) => (unsent.hidden = !pending))
  const remove = deleteButton('Delete item', () => report(store.remove()))

  return {
    node: element('li', {}, done, title, unsent, remove),
    show(todo): void {
      done.checked = todo.done
      done.ariaLabel = todo.title
      showText(title, todo.title)
    },
    stop: () => subscription.unsubscribe(),
  }
}
