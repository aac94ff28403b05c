import { randomUUID } from 'node:crypto'
import { USER_PREFIX } from '../../accounts/account-store.js'
import { accountTopic } from '../../feeds/wakeups.js'
import type { Relay } from '../backend.js'
import { changesOf, newestOf } from './changes.js'
import { keyOf, type Table } from './table.js'

/** A relay that can finish what it has begun to send. */
export interface CouchRelay extends Relay {
  drain(): Promise<unknown>
}

/**
 * Carries topics between gateways as writes to one document for each topic. A change in `_users`
 * counts as its account's topic, whoever made it.
 */
export async function couchRelay(
  signals: Table,
  users: Table,
  until: AbortSignal,
): Promise<CouchRelay> {
  const { server } = signals
  const sending = new Set<Promise<void>>()
  let hear: (topic: string) => void = () => undefined

  async function follow(table: Table, topicOf: (id: string) => string | undefined): Promise<void> {
    await server.create(table.path)
    let since = await newestOf(table)
    void server.repeat(until, async () => {
      const { results, last_seq } = await changesOf(table, since, { until, limit: 1000 })
      since = last_seq
      for (const topic of results.flatMap(({ id }) => topicOf(id) ?? [])) hear(topic)
    })
  }

  // A write that loses to another was followed by one, which wakes the same feeds.
  async function send(_id: string): Promise<void> {
    await signals.offer({ _id, _rev: await signals.revOf(_id), writer: randomUUID() })
  }

  await Promise.all([
    follow(signals, (id) => (id.startsWith('[') ? (JSON.parse(id) as string[])[0] : undefined)),
    follow(users, (id) => accountTopic(id.slice(USER_PREFIX.length))),
  ])
  return {
    listen: (listener) => void (hear = listener),
    send(topic) {
      const sent = send(keyOf(topic)).catch(server.report)
      sending.add(sent)
      void sent.then(() => sending.delete(sent))
    },
    drain: () => Promise.all(sending),
  }
}
