import { useLayoutEffect, useRef, type RefObject } from 'react'

/**
 * Moves the focus into a frame's dialog when one opens, and back when the last has closed.
 * A user who is busy outside the frame is left there. `dialog` is the key of the open one.
 */
export function useDialogFocus(dialog: string | undefined): RefObject<HTMLElement | null> {
  const frame = useRef<HTMLElement>(null)
  const origin = useRef<HTMLElement>(undefined)
  useLayoutEffect(() => {
    const focused = document.activeElement
    const wentWithDialog = origin.current !== undefined && focused === document.body
    if (dialog === undefined) {
      if (wentWithDialog) origin.current?.focus({ preventScroll: true })
      origin.current = undefined
      return
    }
    if (focused instanceof HTMLElement && frame.current?.contains(focused)) origin.current = focused
    else if (!wentWithDialog) return
    frame.current?.querySelector<HTMLElement>('[role=dialog]')?.focus({ preventScroll: true })
  }, [dialog])
  return frame
}
