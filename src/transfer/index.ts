export type { FileContent } from './decode.js'
export { exportDatabase, type ExportOptions } from './export.js'
export { FileError } from './file-error.js'
export { importDatabase, type ImportOptions, type ImportReport } from './import.js'
