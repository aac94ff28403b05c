import { appDatabase } from '@binding'
import { text, threeWay } from 'pouchline'
import { defineRules } from 'pouchline/rules'

export const edition = 'first'

export const db = appDatabase({
  name: 'screens',
  remote: globalThis.REMOTE,
  limits: { documentBytes: 2000 },
  rules: defineRules({
    channels: () => ['public'],
    write: ({ doc }) => !doc.title?.endsWith('!') || 'No shouting',
  }),
  conflicts: threeWay({ fields: { notes: text() } }),
})

export const byNumber = { map: (doc, emit) => doc.n >= 0 && emit(doc.n), reduce: '_count' }

/** The ids of the rows that rendered, in order. */
export const renders = []

Object.assign(globalThis, { db, renders })
