import type { Observable, Subscription } from 'rxjs'

/** Makes an element. Strings become text nodes, so users' text is never read as markup. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> = {},
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const node = Object.assign(document.createElement(tag), properties)
  node.append(...children)
  return node
}

/** The element of one item, kept for as long as the item is listed. */
export interface Row<T> {
  readonly node: HTMLElement
  show(item: T): void
  stop?(): void
}

/** Keeps one row for each item. Rows stay in place, so typing in one survives any change. */
export function renderRows<T>(
  parent: HTMLElement,
  source: Observable<readonly T[]>,
  keyOf: (item: T) => string,
  createRow: (item: T) => Row<T>,
): Subscription {
  const rows = new Map<string, Row<T>>()
  return source.subscribe((items) => {
    const keys = new Set(items.map(keyOf))
    for (const [key, row] of rows) {
      if (keys.has(key)) continue
      row.stop?.()
      row.node.remove()
      rows.delete(key)
    }
    let next = parent.firstChild
    for (const item of items) {
      const row = rows.get(keyOf(item)) ?? createRow(item)
      rows.set(keyOf(item), row)
      row.show(item)
      if (row.node === next) next = next.nextSibling
      else parent.insertBefore(row.node, next)
    }
  })
}

/** A user's name as a label. */
export function displayName(user: string): string {
  return user.charAt(0).toUpperCase() + user.slice(1)
}
