import {
  defer,
  fromEvent,
  map,
  merge,
  NEVER,
  type Observable,
  of,
  share,
  switchMap,
  timer,
} from 'rxjs'
import { focusedBox } from './caret.js'

/**
 * The focused box's text when an input method starts to compose in it, and `undefined` when that
 * is over. The end comes a task late, after the `input` event that some browsers and Vue send last.
 */
export const composition: Observable<string | undefined> = /* @__PURE__ */ defer(() => {
  if (typeof document === 'undefined') return NEVER
  const on = (type: string): Observable<Event> => fromEvent(document, type, { capture: true })
  return merge(on('compositionstart'), on('compositionend'), on('focusout')).pipe(
    switchMap(({ type }) =>
      type === 'compositionstart' ? of(focusedBox()?.value) : timer(0).pipe(map(() => undefined)),
    ),
  )
}).pipe(share())
