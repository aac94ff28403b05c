// Runs before the page's own code, and counts what that holds open.
const databases = new Set()
const ports = new Set()
const feeds = new Set()

const { open } = IDBFactory.prototype
IDBFactory.prototype.open = function (...args) {
  const request = open.apply(this, args)
  request.addEventListener('success', () => databases.add(request.result))
  return request
}

const { close } = IDBDatabase.prototype
IDBDatabase.prototype.close = function () {
  databases.delete(this)
  close.call(this)
}

globalThis.BroadcastChannel = class extends BroadcastChannel {
  constructor(name) {
    super(name)
    ports.add(this)
  }

  close() {
    ports.delete(this)
    super.close()
  }
}

const realFetch = fetch
globalThis.fetch = async (url, init) => {
  const isFeed = /continuous/.test(`${url} ${typeof init?.body === 'string' ? init.body : ''}`)
  if (isFeed) {
    feeds.add(init)
    init.signal.addEventListener('abort', () => feeds.delete(init))
  }
  return realFetch(url, init)
}

globalThis.held = () => ({ databases: databases.size, ports: ports.size, feeds: feeds.size })
