import { movedSelection } from './text-changes.js'

/** An element that takes typed text. */
export type TextBox = HTMLInputElement | HTMLTextAreaElement

/** The text box that has the focus, inside shadow roots too. */
export function focusedBox(): TextBox | undefined {
  let element = globalThis.document?.activeElement
  while (element?.shadowRoot?.activeElement) element = element.shadowRoot.activeElement
  return element?.matches('input, textarea') ? (element as TextBox) : undefined
}

/** Boxes rewrite line breaks, and a binding may trim, so neither counts as a difference. */
export function sameText(inBox: string, value: unknown): boolean {
  const bare = (text: string): string => text.replace(/[\r\n]/g, '').trim()
  return typeof value === 'string' && bare(inBox) === bare(value)
}

/** True when a binding can have read `value` from the box: as its text, or as a number. */
export function isFrom(box: TextBox, value: unknown): boolean {
  if (typeof value === 'string') return sameText(box.value, value)
  if (box.value.trim() !== '') return Number(box.value) === value
  // An empty number box gives `null` in Svelte, and `NaN` as its `valueAsNumber`.
  return box.type === 'number' && (value === undefined || value === null || Number.isNaN(value))
}

/**
 * Runs `announce`, which makes a framework render `value`. If that rewrites the focused box, its
 * selection goes back to the same characters. Each framework renders in a microtask that
 * `announce` queues, so ours runs after it and before the next keystroke.
 */
export function keepingCaret(value: unknown, announce: () => void): void {
  const box = typeof value === 'string' ? focusedBox() : undefined
  if (!box) return announce()
  const { value: before, selectionStart, selectionEnd, selectionDirection } = box
  const { scrollTop, scrollLeft } = box
  announce()
  if (selectionStart === null || selectionEnd === null) return
  queueMicrotask(() => {
    if (box.value === before || !sameText(box.value, value)) return
    const [start, end] = movedSelection(before, box.value, [selectionStart, selectionEnd])
    box.setSelectionRange(start, end, selectionDirection ?? undefined)
    Object.assign(box, { scrollTop, scrollLeft })
  })
}
