import type { Doc } from '../model/document.js'
import { messageOf } from '../model/errors.js'
import type { Shape, Shapes } from './definition.js'
import { migrate } from './migrate.js'
import { validate } from './validate.js'

/** Why a server refuses a body, if it does. An old shape is judged as it is once migrated. */
export function schemaRefusal(
  shapes: Shapes,
  doc: Doc,
  stored: () => Doc | undefined,
): string | undefined {
  const shape = shapes.get(doc.type)
  if (!shape) return undefined
  try {
    validate(shape, migrate(shape, doc), () => migrated(shape, stored()))
    return undefined
  } catch (thrown) {
    return messageOf(thrown)
  }
}

function migrated(shape: Shape, stored: Doc | undefined): Doc | undefined {
  try {
    return stored?.type === shape.type ? migrate(shape, stored) : undefined
  } catch {
    // A stored body that cannot be migrated excuses nothing.
    return undefined
  }
}
