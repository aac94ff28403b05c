import { switchMap } from 'rxjs'
import type { Device, GatewayLink } from '../devices/device.js'
import { createSetting, type Setting } from '../devices/setting.js'
import { EGGS } from '../gateway/seed.js'
import { followChanges, type Feed } from '../inspector/changes-feed.js'
import { followEdits, followRevisions, type Revision } from '../inspector/revisions.js'
import { createPlayer, type Player } from '../scenarios/player.js'

/** Everything on the page that lasts as long as the page. */
export interface Bench {
  readonly devices: readonly Device[]
  readonly player: Player
  readonly feed: Setting<Feed>
  /** The id of the document whose revisions are drawn. */
  readonly inspected: Setting<string>
  readonly revisions: Setting<readonly Revision[]>
}

export function createBench(gateway: GatewayLink, devices: readonly Device[]): Bench {
  const feed = createSetting<Feed>({ reachable: true, rows: [] })
  const inspected = createSetting(EGGS)
  const revisions = createSetting<readonly Revision[]>([])

  followChanges(gateway).subscribe(feed.set)
  followEdits(devices).subscribe(inspected.set)
  inspected.values
    .pipe(switchMap((id) => followRevisions(id, { gateway, devices, feed: feed.values })))
    .subscribe(revisions.set)

  return { devices, feed, inspected, revisions, player: createPlayer(devices, inspected.set) }
}
