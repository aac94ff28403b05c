import { useCallback, useSyncExternalStore } from 'react'
import type { Setting } from '../devices/setting.js'

export function useSetting<T>(setting: Setting<T>): T {
  const subscribe = useCallback(
    (changed: () => void) => {
      const subscription = setting.values.subscribe(changed)
      return () => subscription.unsubscribe()
    },
    [setting],
  )
  return useSyncExternalStore(subscribe, () => setting.value)
}
