/** The formats that `provides` knows without `registerType`. The first type of each is sent. */
const FORMATS = {
  all: ['*/*'],
  atom: ['application/atom+xml'],
  css: ['text/css'],
  csv: ['text/csv'],
  html: ['text/html; charset=utf-8'],
  ics: ['text/calendar'],
  js: ['text/javascript', 'application/javascript', 'application/x-javascript'],
  json: ['application/json', 'text/x-json'],
  multipart_form: ['multipart/form-data'],
  rss: ['application/rss+xml'],
  text: ['text/plain; charset=utf-8'],
  url_encoded_form: ['application/x-www-form-urlencoded'],
  xhtml: ['application/xhtml+xml'],
  xml: ['application/xml', 'text/xml', 'application/x-xml'],
  yaml: ['application/x-yaml', 'text/yaml'],
}

/** The part of the guest script that calls shows, lists and update handlers. */
export const GUEST_PAGES = String.raw`(() => {
  const formats = new Map(Object.entries(${JSON.stringify(FORMATS)}))
  let page
  const begin = () => (page = { head: {}, chunks: [], offers: [], reading: false })
  begin()

  Object.assign(globalThis, {
    registerType: (format, ...types) => void formats.set(format, types),
    provides: (format, render) => void page.offers.push({ format, render }),
    // As in CouchDB, the status and the headers are settled when the first row is read.
    start: (head) => void (page.reading || (page.head = head ?? {})),
    send: (chunk) => void page.chunks.push(String(chunk)),
    getRow() {
      page.reading = true
      return parse(nextRow())
    },
  })

  // The narrowest range of an Accept header that covers a type gives its quality.
  function qualityOf(type, accept) {
    const essence = type.split(';')[0].trim().toLowerCase()
    const ranges = accept.toLowerCase().split(',').map((range) => range.split(/\s*;\s*/))
    const names = [essence, essence.split('/')[0] + '/*', '*/*']
    for (const [breadth, name] of names.entries()) {
      const range = ranges.find(([given]) => given.trim() === name)
      const quality = Number(range?.find((part) => part.startsWith('q='))?.slice(2) ?? 1)
      if (range) return quality - breadth / 10000
    }
    return essence === '*/*' ? 0.0001 : 0
  }

  function negotiate({ query, headers }) {
    const accept = headers.Accept || '*/*'
    const typesOf = ({ format }) => formats.get(format) ?? [format]
    let best = { quality: 0 }
    for (const offer of page.offers) {
      for (const type of typesOf(offer)) {
        const quality = query.format ? +(query.format === offer.format) : qualityOf(type, accept)
        if (quality > best.quality) best = { ...offer, type, quality }
      }
    }
    if (best.render) return best
    const types = [...page.offers].reverse().flatMap(typesOf).join(', ')
    const reason = 'Content-Type ' + (query.format ?? accept) + ' not supported, try one of: '
    throw ['error', 'not_acceptable', reason + types]
  }

  function asResponse(value) {
    if (typeof value === 'object' && !Array.isArray(value)) return value ?? {}
    return { body: String(value ?? '') }
  }

  function render(fn, args) {
    begin()
    const parts = [asResponse(invoke(fn, args))]
    const offer = page.offers.length > 0 && negotiate(args[1])
    if (offer) parts.push(asResponse(invoke(offer.render, [])))
    const body = page.chunks.join('') + parts.map((part) => part.body ?? '').join('')
    const typed = offer && offer.type !== '*/*' ? { 'Content-Type': offer.type } : {}
    const headers = Object.assign(typed, ...[page.head, ...parts].map((part) => part.headers))
    return Object.assign({}, page.head, ...parts, { body, headers })
  }

  function update(fn, args) {
    const result = invoke(fn, args)
    if (!Array.isArray(result)) throw new TypeError('an update must return [document, response]')
    return [result[0] ?? null, asResponse(result[1])]
  }

  return { show: render, list: render, update }
})()`
