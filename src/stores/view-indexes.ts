import { live } from '../model/document.js'
import { messageOf } from '../model/errors.js'
import { compileStoredView, parseViewName, storedViewOf } from '../query/stored-view.js'
import { viewDefinition, type ViewSource } from '../query/view.js'
import type { StoreContext } from './context.js'
import { LiveIndex } from './live-index.js'

const numbers = new WeakMap<object, number>()
let lastNumber = 0

/** For each database, the first view seen with a given text, or null once it has been warned of. */
const viewsByText = new WeakMap<StoreContext, Map<string, string | null>>()

/** Functions compare by identity. */
function nameOf(part: unknown): unknown {
  if (typeof part !== 'function') return part === undefined ? null : String(part)
  if (!numbers.has(part)) numbers.set(part, ++lastNumber)
  return numbers.get(part)
}

/** A name that views with the same functions share. */
export function nameOfView({ map, reduce }: ViewSource): string {
  return JSON.stringify([nameOf(map), nameOf(reduce)])
}

function warnIfMadeAnew(context: StoreContext, view: ViewSource): void {
  const seen = viewsByText.get(context) ?? new Map<string, string | null>()
  const text = `${String(view.map)}\n${String(view.reduce)}`
  const first = seen.get(text)
  viewsByText.set(context, seen)
  if (first === undefined) seen.set(text, nameOfView(view))
  if (!first || first === nameOfView(view)) return
  seen.set(text, null)
  console.warn(
    `Pouchline: this view was made anew, so it is indexed again. Define it once, outside render, and pass what varies as parameters.\n${text}`,
  )
}

function indexOf({ set }: StoreContext, view: ViewSource, label: string): LiveIndex {
  let reported = false
  const report = (thrown: unknown, id: string): void => {
    if (reported) return
    reported = true
    console.warn(
      `Pouchline: the map of ${label} threw on "${id}": ${messageOf(thrown)}. Documents on which it throws are left out, with no further warning.`,
    )
  }
  return new LiveIndex(set, viewDefinition(view, report))
}

/** The one index of a view that is given as functions. */
export function indexOfFunctions(context: StoreContext, view: ViewSource): LiveIndex {
  return context.cache.get(`functions${nameOfView(view)}`, () => {
    const index = indexOf(context, view, 'a view')
    try {
      // Tested in place, so that a production build drops the warning's code.
      if (process.env.NODE_ENV !== 'production') warnIfMadeAnew(context, view)
    } catch {
      // A page with no bundler has no `process`.
    }
    return index
  })
}

/** The one index of a stored view, as its design document now defines it. */
export function indexOfStored(context: StoreContext, name: string): LiveIndex {
  const stored = storedViewOf(live(context.set.get(parseViewName(name).designId)?.doc), name)
  return context.cache.get(`stored${JSON.stringify(stored)}`, () =>
    indexOf(context, compileStoredView(stored), `the view ${name}`),
  )
}
