export { appDatabase } from '../app-database.js'
export { type FieldPair, useField } from './use-field.js'
export { useStore, useSuspenseStore } from './use-store.js'
