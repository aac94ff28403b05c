import { once } from 'node:events'
import { createServer, request as httpRequest } from 'node:http'
import { buffer } from 'node:stream/consumers'

/** One request at the proxy. A fault ends it with one of the functions, or leaves it to pass. */
function exchangeOf(proxy, request, response, body) {
  const { method, url, headers } = request
  const text = body.length < 20_000_000 ? body.toString() : ''
  const feed = /feed(?:=|":")(continuous|longpoll)/.exec(url + text.slice(0, 10_000))?.[1]
  const isChanges = method !== 'OPTIONS' && /\/_?changes\b/.test(url)
  const exchange = {
    ...{ method, url, headers, text },
    bytes: body.length,
    feed: isChanges ? feed : undefined,
    isPull: isChanges && !feed,
    isPush: method !== 'OPTIONS' && /\/(push|_bulk_docs)$|new_edits=false/.test(url),
    isDownload: method === 'GET' && /\/attachment\?|^(\/[^/_][^/]*){3}\?rev=/.test(url),
    status: undefined,
    /** What was passed on to the client. */
    received: '',
    open: true,
    handled: false,
    stalled: false,

    answer(status, content = '', more = {}) {
      const json = typeof content !== 'string'
      const type = json ? 'application/json' : 'text/html'
      Object.assign(exchange, { handled: true, status })
      response.writeHead(status, { 'content-type': type, ...more })
      response.end(json ? JSON.stringify(content) : content)
    },
    drop() {
      exchange.handled = true
      response.destroy()
    },
    /** Keeps the socket open, and never answers. */
    hang: () => void (exchange.handled = true),

    /** `buffered` holds the answer until it is whole. `instead` runs in place of passing it on. */
    forward({ buffered = false, instead = undefined } = {}) {
      exchange.handled = true
      const sent = { ...headers, 'accept-encoding': 'identity' }
      const upstream = httpRequest(proxy.target + url, { method, headers: sent, agent: false })
      response.on('close', () => upstream.destroy())
      upstream.on('error', () => response.destroy())
      upstream.on('response', (answer) => {
        const head = () => response.writeHead((exchange.status = answer.statusCode), answer.headers)
        const pass = (chunk) => {
          if (exchange.stalled) return
          if (exchange.received.length < 20_000_000) exchange.received += chunk
          response.write(chunk)
        }
        const end = () => exchange.stalled || response.end()
        answer.on('error', () => response.destroy())
        if (buffered || instead) {
          const whole = instead ?? ((all) => [head(), pass(all), end()])
          return void buffer(answer).then(whole, () => undefined)
        }
        head().flushHeaders()
        answer.on('data', pass).on('end', end)
      })
      upstream.end(body)
    },
  }
  response.on('close', () => (exchange.open = false))
  return exchange
}

/** An HTTP proxy on loopback. Set `fault` to a function that hears each exchange before it passes. */
export async function startProxy(target) {
  let online = true
  const server = createServer(async (request, response) => {
    const body = await buffer(request).catch(() => undefined)
    if (!body) return
    const exchange = exchangeOf(proxy, request, response, body)
    proxy.log.push(exchange)
    if (!online) return exchange.drop()
    await proxy.fault?.(exchange)
    if (!exchange.handled && exchange.open) exchange.forward()
  })
  server.keepAliveTimeout = 75_000
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const proxy = {
    url: `http://127.0.0.1:${server.address().port}`,
    target,
    log: [],
    fault: undefined,
    /** The feeds that are open and have been answered. */
    feeds: () => proxy.log.filter(({ feed, open, status }) => feed && open && status),
    pushes: () => proxy.log.filter(({ isPush }) => isPush),
    received: () => proxy.log.map(({ received }) => received).join('\n'),
    forget: () => void (proxy.log = proxy.log.filter(({ open }) => open).map(blank)),
    offline() {
      online = false
      for (const exchange of proxy.log) if (exchange.open) exchange.drop()
    },
    online: () => void (online = true),
    /** Answers under way go silent, with their sockets open. */
    stall: () => proxy.log.forEach((exchange) => (exchange.stalled = exchange.open)),
    async close() {
      server.close().closeAllConnections()
      await once(server, 'close')
    },
  }
  return proxy
}

const blank = (exchange) => Object.assign(exchange, { received: '' })
