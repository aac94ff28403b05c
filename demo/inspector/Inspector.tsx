import type { ReactNode } from 'react'
import { STRATEGIES, strategyName, type StrategyName } from '../devices/strategies.js'
import type { Bench } from '../shell/bench.js'
import { useSetting } from '../shell/use-setting.js'
import { FeedLog } from './FeedLog.js'
import { ReduceChart } from './ReduceChart.js'
import { RevisionTree } from './RevisionTree.js'

export function Inspector({ bench }: { bench: Bench }): ReactNode {
  return (
    <div className="inspector">
      <RevisionTree bench={bench}>
        <StrategyPicker />
      </RevisionTree>
      <FeedLog bench={bench} />
      <ReduceChart devices={bench.devices} />
    </div>
  )
}

function StrategyPicker(): ReactNode {
  const picked = useSetting(strategyName)
  return (
    <label className="strategy">
      On conflict
      <select
        value={picked}
        onChange={(event) => strategyName.set(event.target.value as StrategyName)}
      >
        {Object.entries(STRATEGIES).map(([name, { label }]) => (
          <option key={name} value={name}>
            {label} · {name}()
          </option>
        ))}
      </select>
    </label>
  )
}
