/** One view of a stored design document. */
export interface StoredViewSource {
  readonly map: string
  readonly reduce?: string
}

/** A document as it is sent to a server. */
export interface CompiledDocument {
  readonly _id: string
  readonly [field: string]: unknown
}

/** A design document as a server stores it: each function is its source text. */
export interface DesignDocument extends CompiledDocument {
  readonly views?: Readonly<Record<string, StoredViewSource>>
  readonly filters?: Readonly<Record<string, string>>
  readonly updates?: Readonly<Record<string, string>>
  readonly shows?: Readonly<Record<string, string>>
  readonly lists?: Readonly<Record<string, string>>
  readonly validate_doc_update?: string
}
