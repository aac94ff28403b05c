import { isDesignId, type Doc } from '../../model/document.js'
import { freezeJson } from '../../model/json.js'
import { channelsOf, grantsOf, type Grant } from '../../rules/channels.js'
import type { Rules } from '../../rules/rules.js'
import { EVERYTHING } from '../backends/backend.js'

/** Design documents are also in this channel, whose log tells cheaply when one has changed. */
export const DESIGNS = '\u0001designs'

/** A stored body, frozen so that no rule can change what the next one sees. */
export function parseBody(json: string): Doc {
  return freezeJson(JSON.parse(json) as Doc)
}

/** A store of UTF-8 would fold names that differ only in half a surrogate pair into one. */
function isIndexable(name: string): boolean {
  return name !== EVERYTHING && name !== DESIGNS && !/\p{Surrogate}/u.test(name)
}

export function indexedChannels(rules: Rules | undefined, doc: Doc): readonly string[] {
  const channels = channelsOf(rules, doc).filter(isIndexable)
  return isDesignId(doc._id) ? [...channels, DESIGNS] : channels
}

export function indexedGrants(rules: Rules | undefined, doc: Doc): readonly Grant[] {
  return grantsOf(rules, doc).filter(
    ({ channel, holder }) => isIndexable(channel) && isIndexable(holder),
  )
}
