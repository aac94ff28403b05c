import { lazy, Suspense, useState, type ReactNode } from 'react'
import type { Device } from '../devices/device.js'
import { Inspector } from '../inspector/Inspector.js'
import { reset } from '../scenarios/reset.js'
import type { Bench } from './bench.js'
import { DeviceFrame } from './DeviceFrame.js'
import { Icon } from './Icon.js'
import { Masthead } from './Masthead.js'
import { Narration, ScenarioPicker } from './Scenarios.js'
import { useSetting } from './use-setting.js'

const Source = lazy(() => import('./Source.js'))

export function Page({ bench }: { bench: Bench }): ReactNode {
  const { devices, player } = bench
  const playback = useSetting(player.playback)
  const [reading, setReading] = useState<Device>()
  const play: typeof player.play = (scenario) => {
    setReading(undefined)
    player.play(scenario)
  }

  return (
    <>
      <Masthead>
        <button className="button" onClick={() => play(reset)}>
          <Icon name="restart" /> Start over
        </button>
      </Masthead>
      <main className="bench">
        <div className="stage">
          <ScenarioPicker playing={playback?.scenario} play={play} />
          <Narration player={player} />
          <div className="devices">
            {devices.map((device) => (
              <DeviceFrame
                key={device.id}
                device={device}
                playback={playback}
                hidden={reading && reading !== device}
                reading={reading === device}
                toggleSource={() => setReading(reading ? undefined : device)}
              />
            ))}
            <Suspense>{reading && <Source model={reading} />}</Suspense>
          </div>
        </div>
        <Inspector bench={bench} />
      </main>
    </>
  )
}

/** One device alone. */
export function SoloPage({ device }: { device: Device }): ReactNode {
  return (
    <>
      <Masthead>
        <a className="button" href="./">
          All devices
        </a>
      </Masthead>
      <main className="solo">
        <DeviceFrame device={device} />
      </main>
    </>
  )
}

/** A page with nothing to show but a reason. */
export function Notice({ children }: { children: ReactNode }): ReactNode {
  return (
    <>
      <Masthead />
      <main className="notice">
        <p role="status">{children}</p>
      </main>
    </>
  )
}
