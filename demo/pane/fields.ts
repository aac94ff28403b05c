import { element } from '../dom.js'

/** Shows the reason if an edit is refused on this device. */
export type Report = (edit: Promise<unknown>) => void

/** A one-line form that adds something by its title. */
export function addForm(label: string, add: (title: string) => void): HTMLFormElement {
  const input = element('input', { placeholder: label, ariaLabel: label, autocomplete: 'off' })
  const form = element('form', { className: 'add' }, input, element('button', {}, 'Add'))
  form.onsubmit = (event) => {
    event.preventDefault()
    if (input.value.trim()) add(input.value.trim())
    input.value = ''
  }
  return form
}

/** Changes an input's text, and keeps the caret beside the same characters. */
export function showText(input: HTMLInputElement, text: string): void {
  const old = input.value
  if (old === text) return
  const caret = input.selectionStart ?? 0
  const place = text.startsWith(old.slice(0, caret)) ? caret : caret + text.length - old.length
  input.value = text
  if (input === document.activeElement)
    input.setSelectionRange(Math.max(place, 0), Math.max(place, 0))
}

export function deleteButton(label: string, remove: () => void): HTMLButtonElement {
  return element('button', { className: 'delete', ariaLabel: label, onclick: remove }, '×')
}

/** Ids that start with the time keep a bulk store in the order of creation. */
export function newId(prefix: string): string {
  return `${prefix}${Date.now().toString(36)}-${crypto.randomUUID().slice(0, 8)}`
}
