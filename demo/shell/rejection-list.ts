import type { Device } from '../device.js'
import { element, renderRows } from '../dom.js'

/** Edits that the gateway refused. They are rolled back, and kept here until the user decides. */
export function rejectionList({ db }: Device): HTMLElement {
  const list = element('ul', {
    className: 'rejections',
    ariaLabel: 'Rejections',
    ariaLive: 'polite',
  })
  renderRows(
    list,
    db.rejections.select(({ items }) => items),
    ({ key }) => key,
    ({ key }) => {
      const [what, why] = [element('strong'), element('span')]
      const action = (label: string, act: () => Promise<unknown>): HTMLElement =>
        element(
          'button',
          { onclick: () => act().catch((error: Error) => (why.textContent = error.message)) },
          label,
        )
      return {
        node: element(
          'li',
          { className: 'notice' },
          element('p', {}, what, why),
          action('Retry', async () => db.rejections.retry(key)),
          action('Discard', async () => db.rejections.discard(key)),
        ),
        show({ doc, reason }): void {
          what.textContent = doc?.title ? `“${doc.title}” was refused` : 'An edit was refused'
          why.textContent = reason
        },
      }
    },
  )
  return list
}
