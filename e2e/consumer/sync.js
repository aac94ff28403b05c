import { createDatabase } from 'pouchline'
import { createGateway } from 'pouchline/gateway'

const gateway = await createGateway({
  data: './data',
  databases: { notes: { anonymous: 'write' } },
})
const { url } = await gateway.listen({ port: 0 })
const [writer, reader] = ['writer', 'reader'].map((name) =>
  createDatabase({ name, remote: `${url}/notes` }),
)

await writer.put({ _id: 'note', title: 'It arrived' }).synced
await reader.sync.settled()
console.log((await reader.get('note')).title)

await Promise.all([writer.close(), reader.close()])
await gateway.close()
