import { HttpError } from '../../couch/http-error.js'
import { PouchlineError, ValidationError } from '../../model/errors.js'
import { isObject, ownValue } from '../../model/json.js'
import type { Tree } from '../compile/merge.js'
import { isAdminHashOf } from './passwords.js'
import type { Server } from './server.js'
import { unchanged, type Step } from './step.js'

/** A `value` of `null` removes the setting. */
export interface Setting {
  readonly section: string
  readonly key: string
  readonly value: string | null
}

export function settingsOf(config: Tree): Setting[] {
  return Object.entries(config).flatMap(([section, values]) => {
    const refuse = (path: string, wanted: string): never => {
      throw new ValidationError('invalid_file', `In _config, make ${path} ${wanted}.`, { path })
    }
    if (!isObject(values)) return refuse(section, 'an object of settings')
    return Object.entries(values).map(([key, value]) => {
      if (value === null) return { section, key, value }
      if (typeof value === 'object') refuse(`${section}.${key}`, 'a string, number or boolean')
      return { section, key, value: String(value).trim() }
    })
  })
}

/** Each node of a cluster has its own configuration. PouchDB Server has CouchDB 1's path. */
async function readNodes(server: Server): Promise<{ path: string; config: Tree }[]> {
  // A server without these routes takes them for bad database names.
  const find = (path: string): Promise<Tree | undefined> =>
    server.find(path).catch((error: unknown) => {
      if (error instanceof HttpError && error.status === 400) return undefined
      throw error
    })
  const names = (await find('/_membership'))?.cluster_nodes
  const nodes = Array.isArray(names) && names.length > 1 ? names : ['_local']
  const modern = nodes.map((name) => `/_node/${encodeURIComponent(String(name))}/_config`)
  for (const paths of [modern, ['/_config']]) {
    const configs = await Promise.all(paths.map(find))
    if (configs.every(isObject))
      return paths.map((path, at) => ({ path, config: configs[at] ?? {} }))
  }
  const message = `This server has no configuration to set. Remove _config; a gateway takes its settings from pouchline.config.`
  throw new PouchlineError('not_found', message)
}

export async function planConfig(server: Server, settings: readonly Setting[]): Promise<Step[]> {
  const nodes = settings.length > 0 ? await readNodes(server) : []
  const plan = async ({ section, key, value }: Setting): Promise<Step> => {
    const target = `_config/${section}/${key}`
    const stale: { path: string; stored: unknown }[] = []
    for (const { path, config } of nodes) {
      const held = ownValue(ownValue(config, section) as Tree | undefined, key) ?? null
      // PouchDB Server parses the values that it is given.
      const stored = held === null || typeof held === 'string' ? held : JSON.stringify(held)
      const isHash = section === 'admins' && value !== null && typeof stored === 'string'
      if (stored === value || (isHash && (await isAdminHashOf(stored, value)))) continue
      stale.push({ path: [path, ...[section, key].map(encodeURIComponent)].join('/'), stored })
    }
    if (!stale[0]) return unchanged(target)
    const action = value === null ? 'delete' : stale[0].stored === null ? 'create' : 'update'
    const write = async (): Promise<void> => {
      const method = value === null ? 'DELETE' : 'PUT'
      await Promise.all(stale.map(({ path }) => server.send(method, path, value ?? undefined)))
    }
    return { change: { target, action }, write }
  }
  return Promise.all(settings.map(plan))
}
