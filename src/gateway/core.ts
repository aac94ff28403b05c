import { Hono } from 'hono'
import type { Runner } from '../design/sandbox/job.js'
import { ownValue } from '../model/json.js'
import { Desk, type Services } from './accounts/desk.js'
import { Gate } from './accounts/gate.js'
import { resolveParams } from './accounts/user-database.js'
import type { Backend } from './backends/backend.js'
import { Catalog } from './catalog.js'
import { checkConfig } from './check-config.js'
import { refusal } from './http/answers.js'
import { corsHeaders, isPreflight, unlistedOrigins } from './http/cors.js'
import { HttpError, notFound, toHttpError } from './http/errors.js'
import type { GatewayConfig } from './options.js'
import { ROUTES } from './routes/index.js'
import type { Call, Handler, Routes } from './routes/route.js'
import { createRuntime } from './runtime.js'

export { memoryBackend, type MemoryBackend } from './backends/memory.js'

const SWEEP_INTERVAL = 3_600_000

/** On every answer: what a user may see changes, so no cache may answer for the gateway. */
const COMMON_HEADERS = {
  'cache-control': 'private, no-cache',
  'x-content-type-options': 'nosniff',
  vary: 'Origin',
}

export interface CoreOptions extends GatewayConfig {
  readonly backend: Backend
}

/** What the host knows about a request. */
export interface Connection {
  /** The client's address, by which sign-ups and failed sign-ins are counted. */
  readonly address?: string
  /** The origin that the client asked for, where a proxy has changed it. */
  readonly origin?: string
  /** The path under which the gateway is mounted, such as `/sync`. The request's URL includes it. */
  readonly prefix?: string
}

/** A request's connection, and what routing and signing in find out for the log. */
interface Trace extends Connection {
  route?: string
  database?: string
  user?: string | null
}

/** What a host adds to a core. */
export interface Host extends Services {
  /** Resolves when the answers that are still being sent are over. The backend is open until then. */
  drained?(): Promise<unknown>
  /** Where stored functions run. The default is the gateway's own thread. */
  readonly runner?: Runner
}

/** A gateway without a listener. It uses web APIs alone, so it also runs in a page. */
export interface GatewayCore {
  /** Answers one request. It does not reject: a failure is an answer. */
  fetch(request: Request, connection?: Connection): Promise<Response>
  /** Ends open feeds, lets the requests under way finish, and closes the backend. */
  close(): Promise<void>
}

/** As CouchDB reads a path: `+` is a space, and the slash after `_design` or `_local` may be encoded. */
function pathOf(request: Request, { env }: { env?: Trace } = {}): string {
  return (new URL(request.url).pathname.slice(env?.prefix?.length) || '/')
    .replaceAll('+', '%20')
    .replace(/^(\/[^/]+\/_(?:design|local))%2f/i, '$1/')
    .replace(/(.)\/$/, '$1')
}

/** A prefix as a URL spells it, with a slash before it and none after. */
function mountOf(prefix: unknown): string {
  if (typeof prefix !== 'string') return ''
  return new URL(`http://host/${prefix.replace(/^\/+/, '')}`).pathname.replace(/\/+$/, '')
}

function handlerFor(handlers: Routes[string], { request: { method }, params }: Call): Handler {
  const handler = ownValue(handlers, method === 'HEAD' ? 'GET' : method) as Handler | undefined
  if (handler) return handler
  if (params.id?.startsWith('_')) {
    const route = params.name ? `${params.id}/${params.name}` : params.id
    throw notFound(`This gateway does not offer ${route}.`)
  }
  const allow = [...Object.keys(handlers), ...(handlers.GET ? ['HEAD'] : [])].sort().join()
  throw new HttpError(405, 'method_not_allowed', `Only ${allow} allowed`, { allow })
}

/** Starts a gateway on any backend. Indexes made by other rules are rebuilt first. */
export async function createCore(options: CoreOptions, host?: Host): Promise<GatewayCore> {
  checkConfig(options)
  const runtime = createRuntime(options, options.backend, host?.runner)
  const catalog = new Catalog(runtime)
  const gate = new Gate(new Desk(runtime, catalog, host))
  await catalog.start()
  let sweptAt = -Infinity

  async function callOf(request: Request, params: Call['params'], trace: Trace): Promise<Call> {
    const { address = '', origin, prefix = '' } = trace
    trace.database = params.db
    if (runtime.now() - sweptAt > SWEEP_INTERVAL) {
      sweptAt = runtime.now()
      await runtime.backend.records.sweep(sweptAt).catch(runtime.report)
    }
    const identity = await gate.identify(request, address)
    trace.user = identity.name
    const url = new URL(origin ? request.url.replace(/^\w+:\/\/[^/]*/, origin) : request.url)
    return {
      runtime,
      catalog,
      gate,
      request,
      url,
      prefix,
      query: url.searchParams,
      params: await resolveParams(gate.desk, identity, params),
      identity,
      address,
    }
  }

  function failure(thrown: unknown): Response {
    const error = toHttpError(thrown)
    if (error.status >= 500) runtime.report(thrown)
    return refusal(error)
  }

  const app = new Hono<{ Bindings: Trace }>({ getPath: pathOf })
  for (const [path, handlers] of Object.entries(ROUTES)) {
    app.all(path, async ({ req, env }) => {
      env.route = path.replace('{.+}', '')
      const call = await callOf(req.raw, req.param(), env)
      return handlerFor(handlers, call)(call)
    })
  }
  app.notFound(() => refusal(notFound())).onError(failure)

  async function answer(request: Request, connection: Connection): Promise<Response> {
    const { prefix } = connection
    if (prefix && !`${new URL(request.url).pathname}/`.startsWith(`${prefix}/`)) {
      throw notFound(`This gateway is mounted at ${prefix}.`)
    }
    if (isPreflight(request)) return new Response(null, { status: 204 })
    if (!runtime.wakeups.closed) return app.fetch(request, connection)
    const reason = 'The gateway is stopping. Try again shortly.'
    return refusal(new HttpError(503, 'unavailable', reason, { 'retry-after': '1' }))
  }

  /** A path may hold a secret, such as the token of a link, so the route's pattern stands for it. */
  function record({ method }: Request, trace: Trace, status: number, ms: number): void {
    const { route = 'none', database, user, address } = trace
    runtime.metrics.countRequest(method, route, status, ms / 1000)
    runtime.log('debug', 'request', {
      method,
      route,
      database,
      status,
      ms: Math.round(ms),
      user,
      address,
    })
  }

  const noteOrigin = unlistedOrigins(options.cors, (origin) =>
    runtime.log('info', 'origin_refused', { origin, remedy: 'List it in cors.origins.' }),
  )
  const underWay = new Set<Promise<Response>>()
  let closing: Promise<void> | undefined
  return {
    async fetch(request, connection = {}) {
      const trace: Trace = { ...connection, prefix: mountOf(connection.prefix) }
      const since = performance.now()
      const answering = answer(request, trace).catch(failure)
      underWay.add(answering)
      const response = await answering
      underWay.delete(answering)
      record(request, trace, response.status, performance.now() - since)
      noteOrigin(request)
      const headers = { ...COMMON_HEADERS, ...corsHeaders(options.cors, request) }
      for (const [name, value] of Object.entries(headers)) response.headers.set(name, value)
      return response
    },
    close() {
      runtime.wakeups.close()
      return (closing ??= Promise.all(underWay)
        .then(() => Promise.all([gate.desk.idle(), host?.drained?.()]))
        .then(() => runtime.backend.close()))
    },
  }
}
