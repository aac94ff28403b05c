import { createTestServer } from 'pouchline/testing'
import { onTestFinished } from 'vitest'

/** A test server that closes with the test. */
export async function testServer(options?) {
  const server = await createTestServer(options)
  onTestFinished(() => server.close())
  return server
}
