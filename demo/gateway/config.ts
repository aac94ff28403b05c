import { defineRules } from 'pouchline/rules'
import { rules, type List, type Todo } from '../apps/shared/rules.js'
import { DATABASE, INSPECTOR } from '../settings.js'

/** The apps' rules, with one more reader of every document. */
const inspected = defineRules<List | Todo>({
  ...rules,
  channels: (doc) => [...(rules.channels?.(doc) ?? []), `user:${INSPECTOR}`],
})

/** The gateway's options, on a server or in the page. */
export const gatewayConfig = {
  databases: { [DATABASE]: { rules: inspected } },
  // The password is public, so a slow hash would protect nothing.
  auth: { signUp: true, hashIterations: 1000 },
}
