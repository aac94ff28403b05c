// What an app imports to do what `rxdb-entry.js` does. Only its size is used.
export { createDatabase } from '../../src/index.ts'
