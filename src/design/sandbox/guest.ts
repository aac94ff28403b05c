import { GUEST_PAGES } from './guest-pages.js'

/**
 * The script that runs inside QuickJS and gives stored functions their globals. It is text, so
 * that no bundler rewrites it to lean on code outside. It evaluates to
 * `(program, nextRow) => (kind, path, input) => reply`, all of them JSON but `kind` and `nextRow`.
 */
export const GUEST = String.raw`(function (program, nextRow) {
  const { parse, stringify } = JSON
  const design = parse(program)
  const [functions, modules] = [new Map(), new Map()]
  let [emitted, logs] = [[], []]

  const at = (path) =>
    path.reduce((part, key) => (part && Object.hasOwn(part, key) ? part[key] : undefined), design)

  const requireFrom = (folder) => (name) => {
    const path = /^\.\.?\//.test(name) ? [...folder] : []
    for (const step of String(name).split('/')) {
      if (step === '..') path.pop()
      else if (step !== '.') path.push(step)
    }
    const id = path.join('/')
    if (modules.has(id)) return modules.get(id).exports
    const source = at(path)
    if (typeof source !== 'string') {
      const reason = 'There is no module "' + id + '". A view finds only those in views/lib.'
      throw ['error', 'invalid_require_path', reason]
    }
    const module = { id, exports: {} }
    modules.set(id, module)
    try {
      const load = Function('module', 'exports', 'require', source)
      load.call(module.exports, module, module.exports, requireFrom(path.slice(0, -1)))
    } catch (error) {
      modules.delete(id)
      throw error
    }
    return module.exports
  }

  // Statements may come before the function, and a semicolon or a comment after it.
  function* readings(source) {
    yield () => Function('return (' + source + '\n)')()
    for (const { index } of [...source.matchAll(/\bfunction\s*[\w$]*\s*\(/g)].reverse()) {
      yield () => Function(source.slice(0, index) + '\n;return ' + source.slice(index))()
    }
    yield () => Function('return eval(arguments[0])')(source)
  }

  function compile(source) {
    let problem
    for (const read of readings(source)) {
      try {
        const value = read()
        if (typeof value === 'function') return value
        problem ??= new TypeError('the source does not give a function')
      } catch (error) {
        if (!(error instanceof SyntaxError)) throw error
        problem ??= error
      }
    }
    throw problem
  }

  function freeze(value) {
    if (typeof value === 'object' && value) Object.values(Object.freeze(value)).forEach(freeze)
    return value
  }

  function invoke(fn, args) {
    const value = fn.apply(design, args)
    if (value instanceof Promise) throw new TypeError('a stored function must not be async')
    return value
  }

  Object.assign(globalThis, {
    emit: (key, value) => void emitted.push([key, value]),
    sum: (values) => values.reduce((total, value) => total + value, 0),
    log(message) {
      const text = typeof message === 'string' ? message : String(stringify(message))
      if (logs.length < 100) logs.push(text.slice(0, 10000))
    },
    isArray: Array.isArray,
    toJSON: stringify,
    require: requireFrom([]),
  })

  const kinds = {
    compile: (fn) => fn.length,
    validate: (fn, args) => void invoke(fn, args),
    filter: (fn, args) => Boolean(invoke(fn, args)),
    map: (fn, [doc]) => (invoke(fn, [freeze(doc), emit]), emitted),
    emits: (fn, args) => kinds.map(fn, args).length > 0,
    reduce: invoke,
    ...${GUEST_PAGES},
  }

  function describe(thrown) {
    const isRefusal = (key) => key in thrown
    if (!(thrown instanceof Error)) return { thrown: thrown ?? null }
    if (['forbidden', 'unauthorized', 'error'].some(isRefusal)) return { thrown: { ...thrown } }
    if (thrown.message === 'out of memory') return { exceeded: 'memory' }
    return { crash: [String(thrown.name), String(thrown.message)] }
  }

  return (kind, path, input) => {
    const say = (reply) => stringify(logs.length > 0 ? { ...reply, logs } : reply)
    ;[emitted, logs] = [[], []]
    try {
      if (!functions.has(path)) functions.set(path, compile(at(parse(path))))
      return say({ value: kinds[kind](functions.get(path), parse(input)) })
    } catch (thrown) {
      return say(describe(typeof thrown === 'function' ? String(thrown) : thrown))
    }
  }
})`
