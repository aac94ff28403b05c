import type { FieldRule } from './field-rule.js'

/** Adds up both sides' changes to a number. An absent number counts as 0. */
export function counter(): FieldRule {
  return ({ base, mine, theirs, hasBase }) => {
    const start = base ?? 0
    // With no base the sides may share increments, and a sum would count those twice.
    if (!hasBase || typeof start !== 'number') return mine
    if (typeof mine !== 'number' || typeof theirs !== 'number') return mine
    const sum = theirs + (mine - start)
    return Number.isFinite(sum) ? sum : mine
  }
}
