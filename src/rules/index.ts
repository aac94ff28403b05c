export { accessRules, type AccessFields } from './access-rules.js'
export { defineRules, type Rules, type User, type Write } from './rules.js'
