export { appDatabase } from '../app-database.js'
export { type BoundField, useField } from './use-field.js'
export { type Current, useStore } from './use-store.js'
