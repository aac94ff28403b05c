import { canonicalJson } from '../../model/json.js'
import type { FieldRule } from './field-rule.js'

/** Merges an array as a set: both sides' additions and removals apply, and no member repeats. */
export function set(): FieldRule {
  return (conflict) => {
    if (!Array.isArray(conflict.mine) || !Array.isArray(conflict.theirs)) return conflict.mine
    const base = membersOf(conflict.base)
    const mine = membersOf(conflict.mine)
    const theirs = membersOf(conflict.theirs)
    return [...new Map([...theirs, ...mine])]
      .filter(([key]) => !base.has(key) || (mine.has(key) && theirs.has(key)))
      .map(([, member]) => member)
  }
}

function membersOf(value: unknown): Map<string, unknown> {
  const members: readonly unknown[] = Array.isArray(value) ? value : []
  return new Map(members.map((member) => [canonicalJson(member), member]))
}
