import { readFileSync } from 'node:fs'
import { cpus, loadavg, totalmem, type } from 'node:os'
import { join } from 'node:path'
import { root } from '../scripts/manifest.js'
import { median } from './page/scenarios.js'

/** What each series of samples measures, in the order of the report. */
export const MEASURES = {
  sync: { label: 'First sync, until saved and in a view', unit: 'ms' },
  'sync-saved': { label: 'First sync, until saved', unit: 'ms' },
  save: { label: 'Saving locally', unit: 'ms' },
  reopen: { label: 'Reopening, until a view shows', unit: 'ms' },
  view: { label: 'Building a view', unit: 'ms' },
  edit: { label: 'Edit until the view shows it', unit: 'ms' },
  'sync-task': { label: 'Longest task while syncing', unit: 'ms' },
  'reopen-task': { label: 'Longest task while reopening', unit: 'ms' },
  heap: { label: 'Heap with one view', unit: 'MB' },
  live: { label: 'Edit until another device shows it', unit: 'ms', per: 'documents' },
  scoped: { label: "Pulling a user's 100 documents", unit: 'ms', per: 'in the database' },
  'scoped-request': { label: "That pull's request alone", unit: 'ms', per: 'in the database' },
  'stores-id': { label: 'Edit among stores by id', unit: 'ms', per: 'open' },
  'stores-field': { label: 'Edit among stores by a field', unit: 'ms', per: 'open' },
  log: { label: 'Stored log of 100 documents', unit: 'MB', per: 'edits' },
  files: { label: "The browser's files for that log", unit: 'MB', per: 'edits' },
  'reopen-edited': { label: 'Reopening that log', unit: 'ms', per: 'edits' },
  'size-app': { label: 'Gzipped code that a syncing app starts with', unit: 'kB' },
  'size-first': { label: 'Gzipped code of all exports, at the start', unit: 'kB' },
  size: { label: 'Gzipped code of all exports, with late chunks', unit: 'kB' },
}

const PEERS = {
  PouchDB: 'node_modules/pouchdb-browser',
  RxDB: 'bench/node_modules/rxdb',
  Dexie: 'bench/node_modules/dexie',
  'TanStack DB': 'bench/node_modules/@tanstack/db',
}

/** One run, as `bench/results.json` stores it. */
export function toResults({ chromium, series }, repeats) {
  const versionIn = (folder) => JSON.parse(readFileSync(join(root, folder, 'package.json'))).version
  return {
    format: 1,
    date: new Date().toISOString().slice(0, 10),
    machine: `${cpus().length} cores of ${cpus()[0].model.trim()}, ${Math.round(totalmem() / 2 ** 30)} GB, ${type()}`,
    versions: {
      Chromium: chromium,
      Node: process.versions.node,
      ...Object.fromEntries(Object.entries(PEERS).map(([name, at]) => [name, versionIn(at)])),
    },
    // The benchmark itself keeps up to three processes busy.
    busy: loadavg()[1] > cpus().length + 3,
    repeats,
    series,
  }
}

/** The median of a series, or `undefined` if the run left it out. */
export function figureOf(results, measure, size, contender = 'pouchline') {
  const found = results.series.find(
    (each) => each.measure === measure && each.size === size && each.contender === contender,
  )
  return found && median(found.samples)
}

export function formatNumber(value) {
  return value.toLocaleString('en', { maximumSignificantDigits: 3 })
}

export function formatFigure(measure, value) {
  return `${formatNumber(value)} ${MEASURES[measure].unit}`
}
