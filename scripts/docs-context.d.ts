// What the manual's examples take for granted: the reader's own names, and imports already shown.
import type * as Pouchline from 'pouchline'
import type * as Gateway from 'pouchline/gateway'

declare global {
  const createDatabase: typeof Pouchline.createDatabase
  const createGateway: typeof Gateway.createGateway

  interface Todo {
    type: 'todo'
    title: string
    done: boolean
    tags: string[]
    priority: number
    place: { city: string }
  }
  interface Expense {
    type: 'expense'
    payer: string
    month: string
    amount: number
  }

  const db: Pouchline.Database
  const doc: Pouchline.Doc
  const rules: import('pouchline/rules').Rules
  const url: string, username: string, password: string, next: string, clientSecret: string
  const button: HTMLButtonElement
  const file: File
  function render(...state: unknown[]): void
}
