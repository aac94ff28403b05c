const BUCKETS = [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, Infinity]
const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'DELETE', 'COPY', 'OPTIONS']

type Sample = readonly [suffix: string, value: number]

function family(name: string, type: string, help: string, samples: readonly Sample[]): string {
  const lines = samples.map(([suffix, value]) => `${name}${suffix} ${value}\n`)
  return `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n${lines.join('')}`
}

/** What one gateway has done since it started. No label comes from a user, so their number is fixed. */
export class Metrics {
  written = 0
  refused = 0
  failures = 0
  readonly #requests = new Map<string, number>()
  readonly #durations = new Map<string, { counts: number[]; sum: number }>()

  /** `route` is a pattern of the table of routes. */
  countRequest(method: string, route: string, status: number, seconds: number): void {
    const verb = METHODS.includes(method) ? method : 'other'
    const labels = `{method="${verb}",route="${route}",status="${status}"}`
    this.#requests.set(labels, (this.#requests.get(labels) ?? 0) + 1)
    const { counts, sum } = this.#durations.get(route) ?? { counts: [], sum: 0 }
    const next = BUCKETS.map((bound, index) => (counts[index] ?? 0) + Number(seconds <= bound))
    this.#durations.set(route, { counts: next, sum: sum + seconds })
  }

  /** Prometheus's text format. */
  text(waitingFeeds: number): string {
    const durations = [...this.#durations].flatMap(([route, { counts, sum }]): Sample[] => [
      ...BUCKETS.map((bound, index): Sample => {
        const le = bound === Infinity ? '+Inf' : bound
        return [`_bucket{route="${route}",le="${le}"}`, counts[index] ?? 0]
      }),
      [`_sum{route="${route}"}`, sum],
      [`_count{route="${route}"}`, counts.at(-1) ?? 0],
    ])
    // A page has no process.
    const memory: Sample[] = typeof process === 'undefined' ? [] : [['', process.memoryUsage.rss()]]
    return [
      family('pouchline_requests_total', 'counter', 'Requests answered.', [...this.#requests]),
      family('pouchline_request_seconds', 'histogram', 'Time until an answer begins.', durations),
      family('pouchline_writes_total', 'counter', 'Writes to documents.', [
        ['{outcome="accepted"}', this.written],
        ['{outcome="refused"}', this.refused],
      ]),
      family('pouchline_failures_total', 'counter', 'Faults of the gateway.', [
        ['', this.failures],
      ]),
      family('pouchline_open_feeds', 'gauge', 'Feeds that follow changes.', [['', waitingFeeds]]),
      family('process_resident_memory_bytes', 'gauge', 'Resident memory.', memory),
    ].join('')
  }
}
