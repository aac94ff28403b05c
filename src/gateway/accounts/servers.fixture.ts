import { once } from 'node:events'
import { createServer } from 'node:http'
import { SMTPServer } from 'smtp-server'

/** An SMTP server on loopback that wants the login `app`, `p@ss`. `next` gives each mail once. */
export async function startSmtp() {
  const mails = []
  const waiting = []
  const server = new SMTPServer({
    disabledCommands: ['STARTTLS'],
    allowInsecureAuth: true,
    disableReverseLookup: true,
    onAuth: ({ username, password }, _session, done) =>
      username === 'app' && password === 'p@ss'
        ? done(null, { user: username })
        : done(new Error('Wrong login')),
    async onData(stream, { envelope }, done) {
      const raw = Buffer.concat(await stream.toArray()).toString()
      const text = raw.replace(/=\r\n/g, '').replaceAll('=3D', '=')
      const link = /https?:\S+/.exec(text)?.[0]
      const mail = {
        to: envelope.rcptTo.map(({ address }) => address).join(),
        subject: /^Subject: (.*)\r$/m.exec(text)[1],
        ...(link && Object.fromEntries(new URLSearchParams(new URL(link).hash.slice(1)))),
      }
      if (waiting.length > 0) waiting.shift()(mail)
      else mails.push(mail)
      done()
    },
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return {
    url: `smtp://app:p%40ss@127.0.0.1:${server.server.address().port}`,
    next: () => mails.shift() ?? new Promise((resolve) => waiting.push(resolve)),
    close: () => new Promise((resolve) => server.close(resolve)),
  }
}

/** An OpenID provider on loopback whose page signs in any name, as `<name>@idp.example`. */
export async function startProvider(redirectUri) {
  const { default: Provider } = await import('oidc-provider')
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const issuer = `http://127.0.0.1:${server.address().port}`
  const provider = new Provider(issuer, {
    clients: [{ client_id: 'app', client_secret: 's3cret', redirect_uris: [redirectUri] }],
    claims: { email: ['email', 'email_verified'], profile: ['preferred_username'] },
    cookies: { keys: ['test'] },
    features: { devInteractions: { enabled: false } },
    ttl: { Interaction: 600, Session: 600, Grant: 600, AccessToken: 600, IdToken: 600 },
    findAccount: (_context, sub) => ({
      accountId: sub,
      claims: () => ({
        sub,
        preferred_username: sub,
        email: `${sub}@idp.example`,
        email_verified: true,
      }),
    }),
  })
  const serve = provider.callback()
  server.on('request', async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, issuer)
    if (!pathname.startsWith('/interaction/')) return serve(request, response)
    const accountId = searchParams.get('login')
    if (accountId === null) {
      response.setHeader('content-type', 'text/html')
      return response.end('<form><input name="login"><button>Continue</button></form>')
    }
    const grant = new provider.Grant({ accountId, clientId: 'app' })
    grant.addOIDCScope('openid email profile')
    const result = accountId
      ? { login: { accountId }, consent: { grantId: await grant.save() } }
      : { error: 'access_denied' }
    await provider.interactionFinished(request, response, result)
  })
  return {
    config: { issuer, clientId: 'app', clientSecret: 's3cret' },
    /** Does what a browser would, and gives the URL that it is sent back to. '' declines. */
    async visit(start, login) {
      const cookies = []
      let url = start
      while (url.startsWith(issuer)) {
        if (url.includes('/interaction/')) url += `?login=${encodeURIComponent(login)}`
        const headers = { cookie: cookies.join('; ') }
        const response = await fetch(url, { redirect: 'manual', headers })
        cookies.unshift(...response.headers.getSetCookie().map((line) => line.split(';')[0]))
        url = new URL(response.headers.get('location'), issuer).href
      }
      return url
    },
    close: () => new Promise((resolve) => server.close(resolve).closeAllConnections()),
  }
}
