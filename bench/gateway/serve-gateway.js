import { createGateway } from 'pouchline/gateway'
import { accessRules } from 'pouchline/rules'

// The gateway's own process. `servers.js` builds and starts it.
const { data, databases, admin } = JSON.parse(process.argv[2])
const gateway = await createGateway({
  data,
  databases: Object.fromEntries(databases.map((name) => [name, { rules: accessRules() }])),
  // Only making the accounts gets faster: every measured request carries a session.
  auth: { admins: { admin }, hashIterations: 1 },
})
let peak = 0
const sample = () => (peak = Math.max(peak, process.memoryUsage.rss()))
setInterval(sample, 10).unref()
process.on('message', () => process.send(sample()))
process.on('disconnect', () => void gateway.close())
process.send((await gateway.listen({ port: 0 })).url)
