import { useStore } from 'pouchline/react'
import { useEffect, useRef, type ReactNode } from 'react'
import { displayName } from '../apps/shared/lists.js'
import type { Device, Session } from '../devices/device.js'
import type { Playback } from '../scenarios/player.js'
import { USERS, type User } from '../settings.js'
import { DeviceControls } from './DeviceControls.js'
import { Avatar, Icon } from './Icon.js'
import { MergeScreen } from './MergeScreen.js'
import { SyncState } from './SyncState.js'
import { useDialogFocus } from './use-dialog-focus.js'
import { useSetting } from './use-setting.js'

interface Props {
  device: Device
  playback?: Playback | undefined
  hidden?: boolean | undefined
  /** Its source is open beside it. */
  reading?: boolean
  toggleSource?: () => void
}

/** What surrounds an app: the user, the sync state, the merge screen and the controls. */
export function DeviceFrame({ device, playback, hidden, reading, toggleSource }: Props): ReactNode {
  const session = useSetting(device.session)
  const online = useSetting(device.network.online)
  const [conflict] = useStore(session.db.conflicts).items
  const question = conflict && `${conflict.mine?._rev} ${conflict.theirs?._rev}`
  const frame = useDialogFocus(question)
  const phone = useRef<HTMLDivElement>(null)

  // Each step brings the top list into view, and on a narrow page its device too.
  useEffect(() => {
    if (!playback) return
    phone.current?.querySelector('.screen')?.scrollTo({ top: 0 })
    if (playback.watch[0] === device.owner) phone.current?.scrollIntoView({ block: 'nearest' })
  }, [playback, device])

  return (
    <section
      ref={frame}
      className="device"
      aria-label={`${device.framework} device`}
      hidden={hidden}
      data-online={online}
      data-watched={playback?.watch.includes(device.owner)}
    >
      <header>
        <h2 data-framework={device.id}>{device.framework}</h2>
        {toggleSource && (
          <button className="quiet" aria-expanded={reading} onClick={toggleSource}>
            <Icon name={reading ? 'close' : 'code'} /> {reading ? 'Hide source' : 'Source'}
          </button>
        )}
      </header>
      <div ref={phone} className="phone">
        <div className="status-bar">
          <Avatar user={session.user} />
          <select
            aria-label="User"
            value={session.user}
            onChange={(event) => device.user.set(event.target.value as User)}
          >
            {USERS.map((user) => (
              <option key={user} value={user}>
                {displayName(user)}
              </option>
            ))}
          </select>
          <SyncState db={session.db} />
        </div>
        <AppScreen device={device} session={session} covered={conflict !== undefined} />
        {conflict && <MergeScreen key={question} db={session.db} conflict={conflict} />}
      </div>
      <DeviceControls device={device} db={session.db} />
    </section>
  )
}

function AppScreen({
  device,
  session,
  covered,
}: {
  device: Device
  session: Session
  covered: boolean
}): ReactNode {
  const screen = useRef<HTMLDivElement>(null)
  useEffect(() => {
    const target = document.createElement('div')
    screen.current?.append(target)
    const stop = device.start(target, { ...session, people: USERS })
    return () => {
      target.remove()
      // One React root cannot be unmounted while another is rendering.
      queueMicrotask(stop)
    }
  }, [device, session])
  return <div ref={screen} className="screen" inert={covered} />
}
