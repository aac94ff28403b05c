import { firstValueFrom, fromEvent, NEVER, race, Subject, switchMap, timer } from 'rxjs'
import type { Device } from '../devices/device.js'
import { createSetting, type Setting } from '../devices/setting.js'
import type { User } from '../settings.js'
import type { Scenario } from './scenario.js'
import { createStage, setStage } from './stage.js'

export interface Playback {
  readonly scenario: Scenario
  /** How many steps have begun. */
  readonly step: number
  readonly caption: string
  readonly watch: readonly User[]
  /** `acting` while a step runs, and `resting` while its caption is being read. */
  readonly phase: 'acting' | 'resting' | 'ended' | 'failed'
}

export interface Player {
  readonly playback: Setting<Playback | undefined>
  /** While it is set, only `next` moves on. */
  readonly paused: Setting<boolean>
  play(scenario: Scenario): void
  next(): void
  stop(): void
}

/** Time to read a caption, and to see what it describes. */
const REST_MS = 3000

export function createPlayer(devices: readonly Device[], inspect: (id: string) => void): Player {
  const playback = createSetting<Playback | undefined>(undefined)
  const paused = createSetting(false)
  const skips = new Subject<void>()
  let running = new AbortController()

  async function run(scenario: Scenario, signal: AbortSignal): Promise<void> {
    let state: Playback = {
      scenario,
      step: 0,
      caption: 'Setting the scene…',
      watch: [],
      phase: 'acting',
    }
    const show = (change: Partial<Playback>): void => {
      if (!signal.aborted) playback.set((state = { ...state, ...change }))
    }
    const stage = createStage(devices, { signal, inspect, say: (caption) => show({ caption }) })
    const rested = paused.values.pipe(switchMap((held) => (held ? NEVER : timer(REST_MS))))
    show({})
    try {
      await setStage(stage)
      await scenario.prepare?.(stage)
      for (const [index, { caption, watch, run }] of scenario.steps.entries()) {
        if (index > 0) {
          show({ phase: 'resting' })
          await firstValueFrom(race(rested, skips, fromEvent(signal, 'abort')))
        }
        signal.throwIfAborted()
        show({ step: index + 1, caption, watch, phase: 'acting' })
        await run(stage)
      }
      show({ phase: 'ended' })
    } catch (error) {
      const reason = error instanceof Error ? error.message : String(error)
      show({ phase: 'failed', watch: [], caption: `The scenario stopped. ${reason}` })
    }
  }

  return {
    playback,
    paused,
    play(scenario): void {
      running.abort()
      running = new AbortController()
      paused.set(false)
      void run(scenario, running.signal)
    },
    next: () => skips.next(),
    stop(): void {
      running.abort()
      playback.set(undefined)
    },
  }
}
