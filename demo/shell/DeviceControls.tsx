import { useStore } from 'pouchline/react'
import type { ReactNode } from 'react'
import type { Lists } from '../apps/shared/lists.js'
import { FILTERS, type Device, type FilterName } from '../devices/device.js'
import { LATENCIES } from '../devices/network.js'
import { Icon } from './Icon.js'
import { useSetting } from './use-setting.js'

export function DeviceControls({ device, db }: { device: Device; db: Lists }): ReactNode {
  const { network } = device
  const online = useSetting(network.online)
  const latency = useSetting(network.latency)
  const filter = useSetting(device.filter)
  const { canUndo, canRedo } = useStore(db.undoable)

  return (
    <div className="controls">
      <label className="switch">
        <input
          type="checkbox"
          role="switch"
          checked={online}
          onChange={(event) => network.online.set(event.target.checked)}
        />
        Online
      </label>
      <div className="history">
        <button className="quiet" aria-disabled={!canUndo} onClick={() => db.undo()}>
          <Icon name="undo" /> Undo
        </button>
        <button className="quiet" aria-disabled={!canRedo} onClick={() => db.redo()}>
          <Icon name="redo" /> Redo
        </button>
      </div>
      <label className="choice">
        Latency
        <select
          value={latency}
          onChange={(event) => network.latency.set(Number(event.target.value))}
        >
          {LATENCIES.map((ms) => (
            <option key={ms} value={ms}>
              {ms < 1000 ? `${ms} ms` : `${ms / 1000} s`}
            </option>
          ))}
        </select>
      </label>
      <label className="choice">
        Sync filter
        <select
          value={filter}
          onChange={(event) => device.filter.set(event.target.value as FilterName)}
        >
          {Object.entries(FILTERS).map(([name, { label }]) => (
            <option key={name} value={name}>
              {label}
            </option>
          ))}
        </select>
      </label>
    </div>
  )
}
