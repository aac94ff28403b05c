import { PouchlineError, type ErrorCode } from '../../model/errors.js'

const KINDS = {
  missing: ['not_found', 404, 'not_found', 'missing'],
  conflict: ['conflict', 409, 'conflict', 'Document update conflict'],
  noId: ['invalid_id', 412, 'missing_id', '_id is required for puts'],
  idType: ['invalid_id', 400, 'bad_request', '_id field must contain a string'],
  reservedId: [
    'invalid_id',
    400,
    'bad_request',
    'Only reserved document ids may start with underscore.',
  ],
  badRev: ['invalid_document', 400, 'bad_request', 'Invalid rev format'],
  badMember: ['invalid_document', 500, 'doc_validation', 'Bad special document member'],
  badArgument: ['invalid_value', 500, 'badarg', 'Some query argument is invalid'],
  badRequest: ['callback_failed', 400, 'bad_request', 'Something wrong with the request'],
  noStub: ['not_found', 412, 'missing_stub', "A pre-existing attachment stub wasn't found"],
} as const satisfies Record<string, [ErrorCode, number, string, string]>

/** An error with PouchDB's status, name and message, which its core and its plugins branch on. */
export class PouchError extends PouchlineError {
  override readonly name: string
  readonly status: number
  readonly error = true
  declare readonly reason?: string

  constructor(kind: keyof typeof KINDS, reason?: string) {
    const [code, status, name, message] = KINDS[kind]
    super(code, '')
    this.name = name
    this.status = status
    // PouchDB's errors keep their message when they are copied or turned into JSON.
    const value = kind === 'badMember' ? `${message}: ${reason}` : message
    Object.defineProperty(this, 'message', { value, enumerable: true })
    if (reason !== undefined) this.reason = reason
  }
}
