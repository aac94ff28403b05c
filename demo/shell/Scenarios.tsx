import type { ReactNode } from 'react'
import { bulk } from '../scenarios/bulk.js'
import { conflict } from '../scenarios/conflict.js'
import type { Player } from '../scenarios/player.js'
import { refusal } from '../scenarios/refusal.js'
import { revocation } from '../scenarios/revocation.js'
import type { Scenario } from '../scenarios/scenario.js'
import { Icon } from './Icon.js'
import { useSetting } from './use-setting.js'

const SCENARIOS = [conflict, revocation, refusal, bulk]
const INVITATION =
  'Play a scenario, or try it yourself: switch a device off, edit its lists, and switch it on again.'

export function ScenarioPicker(props: {
  playing: Scenario | undefined
  play: Player['play']
}): ReactNode {
  return (
    <div className="scenarios" role="group" aria-label="Scenarios">
      {SCENARIOS.map((scenario) => (
        <button
          key={scenario.title}
          aria-current={scenario === props.playing}
          onClick={() => props.play(scenario)}
        >
          <Icon name="play" />
          <b>{scenario.title}</b> <span>{scenario.summary}</span>
        </button>
      ))}
    </div>
  )
}

export function Narration({ player }: { player: Player }): ReactNode {
  const playback = useSetting(player.playback)
  const paused = useSetting(player.paused)
  const running = playback?.phase === 'acting' || playback?.phase === 'resting'
  return (
    <section className="narration" aria-label="Narration" data-phase={playback?.phase}>
      {playback && (
        <span className="step">
          {playback.step}/{playback.scenario.steps.length}
        </span>
      )}
      <p aria-live="polite">{playback?.caption ?? INVITATION}</p>
      {/* The buttons stay to the end, so that none goes while it has the focus. */}
      {playback && (
        <>
          <button
            aria-label={paused ? 'Play' : 'Pause'}
            title={paused ? 'Play' : 'Pause'}
            aria-disabled={!running}
            onClick={() => running && player.paused.set(!paused)}
          >
            <Icon name={paused ? 'play' : 'pause'} />
          </button>
          <button
            aria-label="Next step"
            title="Next step"
            aria-disabled={playback.phase !== 'resting'}
            onClick={player.next}
          >
            <Icon name="next" />
          </button>
          <button aria-label="Close scenario" title="Close" onClick={player.stop}>
            <Icon name="close" />
          </button>
        </>
      )}
    </section>
  )
}
