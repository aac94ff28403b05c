import type { ReactNode } from 'react'
import { createSetting } from '../devices/setting.js'
import { Icon } from './Icon.js'
import { useSetting } from './use-setting.js'

/** Chromium's offer to install the page. Other browsers make theirs in a menu. */
type InstallOffer = Event & { prompt(): Promise<unknown> }

const offer = createSetting<InstallOffer | undefined>(undefined)
addEventListener('beforeinstallprompt', (event) => offer.set(event as InstallOffer))

export function Masthead({ children }: { children?: ReactNode }): ReactNode {
  const install = useSetting(offer)
  return (
    <header className="masthead">
      <h1>
        <img src="./icon.svg" alt="" width="30" height="30" /> Pouchline
      </h1>
      <p>
        <b>Edit anywhere, online or not.</b> Every device catches up, and holds only what its user
        may read.
      </p>
      <div>
        {install && (
          <button
            className="button"
            onClick={() => install.prompt().finally(() => offer.set(undefined))}
          >
            <Icon name="install" /> Install
          </button>
        )}
        {children}
      </div>
    </header>
  )
}
