export type { CompiledDocument, DesignDocument } from './document.js'
