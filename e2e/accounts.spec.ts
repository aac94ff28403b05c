import { startProvider } from '../src/gateway/accounts/servers.fixture.js'
import { expect, test } from './site.fixture.js'

declare const db

test('a page signs in at an OpenID provider, and stays signed in', async ({
  page,
  site,
  startGateway,
}) => {
  const idp = await startProvider(site.blank)
  try {
    const { url } = await startGateway({
      databases: { notes: {} },
      auth: { signUp: true, oidc: { idp: idp.config } },
    })
    const startApp = () =>
      page.evaluate(async (remote) => {
        const { createDatabase } = await import('pouchline')
        Object.assign(globalThis, { db: createDatabase({ name: 'notes', remote }) })
        return db.auth.finishSignIn()
      }, `${url}/notes`)

    await page.goto(site.blank)
    expect(await startApp()).toBeNull()
    await page.evaluate(async () => {
      await db.put({ _id: 'early' })
      void db.auth.signInWith('idp')
    })
    await page.getByRole('textbox').fill('kim')
    await page.getByRole('button').click()
    await page.waitForURL(/[?&]code=/)
    expect(await startApp()).toEqual({ name: 'kim', roles: [] })
    expect(page.url()).toBe(site.blank)

    await page.reload()
    expect(await startApp()).toBeNull()
    const state = await page.evaluate(async () => {
      await db.sync.settled()
      return [db.sync.status.value.pending, (await db.get('early'))._id, await db.auth.sessions()]
    })
    expect(state).toMatchObject([0, 'early', [{ current: true, userAgent: /Chrome/ }]])
  } finally {
    await idp.close()
  }
})
