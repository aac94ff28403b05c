import { RE2JS } from 're2js'
import { messageOf } from '../../model/errors.js'
import { invalidQuery } from '../../query/input.js'
import type { ToPattern } from '../../query/operators.js'

/** Matching takes the length of the text times the size of the compiled pattern, at worst. */
const LARGEST_PROGRAM = 2000
const LONGEST_PATTERN = 1000

/** JavaScript's own engine backtracks, so one user's pattern could stop the whole gateway. */
export const toLinearPattern: ToPattern = (source) => {
  try {
    const pattern =
      source.length > LONGEST_PATTERN ? undefined : RE2JS.compile(RE2JS.translateRegExp(source))
    if (pattern && pattern.programSize() <= LARGEST_PROGRAM) return pattern
  } catch (thrown) {
    throw invalidQuery(
      `The value of $regex must be a valid pattern, without lookaround or backreferences. ${messageOf(thrown)}`,
    )
  }
  throw invalidQuery('The value of $regex is too large a pattern. Use a simpler one.')
}
