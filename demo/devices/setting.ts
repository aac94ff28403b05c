import { BehaviorSubject, distinctUntilChanged, type Observable } from 'rxjs'

/** A value that the page can read, follow and change. */
export interface Setting<T> {
  readonly value: T
  readonly values: Observable<T>
  set(value: T): void
}

export function createSetting<T>(initial: T): Setting<T> {
  const subject = new BehaviorSubject(initial)
  return {
    get value() {
      return subject.value
    },
    values: subject.pipe(distinctUntilChanged()),
    set: (value) => subject.next(value),
  }
}

/**
 * One of `choices`, the first by default. It lasts across reloads, and all tabs share it: one tab
 * syncs for them all, so a switch that held for one tab alone would not cut the network.
 */
export function storedSetting<T>(name: string, choices: readonly [T, ...T[]]): Setting<T> {
  const key = `pouchline-playground/1/${name}`
  const read = (): T =>
    choices.find((choice) => String(choice) === localStorage.getItem(key)) ?? choices[0]
  const setting = createSetting(read())
  addEventListener('storage', () => setting.set(read()))
  setting.values.subscribe((value) => localStorage.setItem(key, String(value)))
  return setting
}
