export { appDatabase } from '../app-database.js'
export { type FieldRef, useField } from './use-field.js'
export { useStore } from './use-store.js'
