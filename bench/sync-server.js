import { createGateway } from 'pouchline/gateway'
import { defineRules } from 'pouchline/rules'

// The gateway's own process. `server.js` builds and starts it.
const { data, open, scoped, admin } = JSON.parse(process.argv[2])
const rules = defineRules({ channels: (doc) => [`user:${doc.list}`], write: () => true })
const gateway = await createGateway({
  data,
  databases: Object.fromEntries([
    ...open.map((name) => [name, { anonymous: 'write' }]),
    ...scoped.map((name) => [name, { rules }]),
  ]),
  // A slow password hash would hide the cost of a small pull.
  auth: { admins: { admin }, hashIterations: 1 },
})
process.on('disconnect', () => void gateway.close())
process.send((await gateway.listen({ port: 0 })).url)
