export { pagedAdapter } from './adapter/paged-adapter.js'
export { importPouch, type ImportResult } from './import-pouch.js'
export { requestPersistence, storageUsage, type StorageUsage } from './usage.js'
