export { counter } from './counter.js'
export { diffFields, type FieldDiff } from './diff-fields.js'
export type { FieldConflict, FieldRule } from './field-rule.js'
export { lastWriteWins } from './last-write-wins.js'
export { listBy } from './list-by.js'
export { set } from './set.js'
export {
  ASK,
  type Conflict,
  type ReadyStrategy,
  type Resolution,
  type Strategy,
} from './strategy.js'
export { text } from './text.js'
export { threeWay, type ThreeWayOptions } from './three-way.js'
export { clientWins, manual, serverWins } from './whole-side.js'
