import { equalJson } from '../../model/json.js'
import type { AccessReport, SyncFilter } from '../../model/pull-protocol.js'
import { sees, type Member } from '../access.js'
import type { DocState } from '../backends/backend.js'
import type { Screens } from '../functions/filters.js'
import { compileFilter, isStored, type FeedFilter } from './filter.js'

/** A set of documents: those in one of `channels` that pass `filter`. */
export interface Coverage {
  readonly channels: readonly string[]
  readonly filter: FeedFilter
}

/** The device has each document that is unchanged since `upTo` and is in all of `within`. */
export interface Holding {
  readonly within: readonly Coverage[]
  readonly upTo: number
}

/** Whom and what a cursor was made for. */
export interface Scope extends Coverage {
  readonly access: AccessReport
  readonly generation: string
  /** For each of `channels`, the sequence up to which its changes are no reason to evict. */
  readonly floors: readonly number[]
  /** What earlier scopes delivered. A wider scope reads the log again from zero, and skips this. */
  readonly held: readonly Holding[]
}

/** A place in the log of a scope. */
export interface Place {
  readonly scope: Scope
  readonly position: number
}

/** What a pull is for at this moment. */
export interface Demand {
  readonly member: Member
  readonly filter: FeedFilter
  readonly generation: string
  readonly head: number
}

/** Forgetting a holding only sends its documents again, so a chain of changes can be cut short. */
const LONGEST_CHAIN = 4

export function compileCoverage(
  { channels, filter }: Coverage,
  screens: Screens,
): (doc: DocState) => boolean {
  const reads = new Set(channels)
  const passes = compileFilter(filter)
  const screen = isStored(filter) ? screens.get(filter) : { passes: () => true }
  return (doc) => !doc.gone && sees(reads, doc.channels) && passes(doc) && !!screen?.passes(doc)
}

function sameTest(a: SyncFilter, b: SyncFilter): boolean {
  return equalJson({ ...a, channels: null }, { ...b, channels: null })
}

function hasAll(channels: readonly string[], others: readonly string[]): boolean {
  const set = new Set(channels)
  return others.every((channel) => sees(set, [channel]))
}

/** True when `filter` passes at least what `other` passes. */
function isAsWide(filter: SyncFilter, other: SyncFilter): boolean {
  return sameTest(filter, other) || sameTest(filter, {})
}

export function freshScope({ member, filter, generation, head }: Demand): Scope {
  const { name, roles, admin, reads, since } = member
  const channels = filter.channels?.filter((channel) => sees(reads, [channel])) ?? [...reads]
  return {
    access: { name, roles, channels: member.channels, admin },
    generation,
    filter,
    channels,
    floors: channels.map((channel) => Math.max(head, since.get(channel) ?? 0)),
    held: [],
  }
}

/** Carries a place over to the present demand. The scope keeps its identity when nothing changed. */
export function adjust(place: Place, demand: Demand): Place & { readonly recheck: boolean } {
  const { scope: old, position } = place
  const next = freshScope(demand)
  // A channel that was lost and regained saw documents come and go that the user could not read.
  const floors = new Map(old.channels.map((channel, index) => [channel, old.floors[index] ?? 0]))
  for (const [channel, floor] of floors) {
    if ((demand.member.since.get(channel) ?? 0) > floor) floors.delete(channel)
  }
  const recheck =
    floors.size < old.channels.length ||
    old.generation !== next.generation ||
    !equalJson(old.filter, next.filter) ||
    old.access.admin !== next.access.admin ||
    !hasAll(next.access.channels, old.access.channels)
  if (!recheck && equalJson(old.access, next.access)) return { ...place, recheck }

  if (!sameTest(old.filter, next.filter)) floors.clear()
  const covered: Coverage = { channels: old.channels, filter: old.filter }
  const widened = !hasAll(old.channels, next.channels) || !isAsWide(old.filter, next.filter)
  const held = old.held
    .filter(({ upTo, within }) => upTo > position && within.length < LONGEST_CHAIN)
    .map(({ upTo, within }) => ({ upTo, within: [...within, covered] }))
  if (widened && position > 0) held.push({ upTo: position, within: [covered] })
  const floorOf = (channel: string, index: number): number => {
    const floor = floors.get(channel)
    return floor === undefined ? (next.floors[index] ?? 0) : Math.max(floor, position)
  }
  const scope = { ...next, held, floors: next.channels.map(floorOf) }
  return { scope, position: widened ? 0 : position, recheck }
}

/** For each channel, the sequence up to which the device has all of it already. */
export function startingPoints({ channels, filter, held }: Scope): Map<string, number> {
  const points = new Map(channels.map((channel) => [channel, 0]))
  for (const { within, upTo } of held) {
    if (!within.every((coverage) => isAsWide(coverage.filter, filter))) continue
    const sets = within.map((coverage) => new Set(coverage.channels))
    for (const [channel, point] of points) {
      if (upTo > point && sets.every((set) => sees(set, [channel]))) points.set(channel, upTo)
    }
  }
  return points
}
