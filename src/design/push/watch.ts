import type * as Chokidar from 'chokidar'
import { Subject, debounceTime, firstValueFrom, merge, timer } from 'rxjs'
import { abortable } from '../../couch/http.js'
import { PouchlineError } from '../../model/errors.js'
import { checkKeys, checkType } from '../../model/options.js'
import type { DesignSource } from '../compile/compile.js'
import { Files, isStray } from '../compile/files.js'
import { importInNode } from '../node-only.js'
import { PUSH_KEYS, pushWith, type PushOptions, type PushResult } from './push.js'

/** How {@link watchAndPush} reports, and when it ends. */
export interface WatchOptions extends PushOptions {
  readonly signal: AbortSignal
  readonly onPush?: ((result: PushResult) => void) | undefined
  /** Hears of each push that fails. Watching goes on. */
  readonly onError: (error: unknown) => void
}

/** Longer than the 50 ms in which the watcher reports only a file's first change. */
const QUIET_MS = 100
const RETRY_MS = 2000
const PASSING = ['network', 'timeout', 'server_error', 'rate_limited']

/** Pushes now, and again whenever a source or a file that it imports changes, until `signal` aborts. */
export async function watchAndPush(
  url: string,
  sources: DesignSource | readonly DesignSource[],
  options: WatchOptions,
): Promise<void> {
  checkKeys(options, [...PUSH_KEYS, 'onPush', 'onError'], 'watchAndPush')
  checkType(options.signal, 'object', 'watchAndPush.signal')
  checkType(options.onError, 'function', 'watchAndPush.onError')
  const { signal, onPush, onError, shared = [] } = options
  const [{ watch }, files] = [await importInNode<typeof Chokidar>('chokidar'), await Files.open()]
  const roots = [sources, shared]
    .flat()
    .flatMap((source) => (typeof source === 'string' ? files.path.resolve(source) : []))
  // A path that does not exist is a mistake, and not something to wait for.
  for (const root of roots) files.isFolder(root)

  const edits = new Subject<void>()
  const watchers: Chokidar.FSWatcher[] = []
  const watched: string[] = []
  let noticed = 0
  const notice = (): void => {
    noticed++
    edits.next()
  }
  /** Says whether any of the paths is new. */
  const follow = async (paths: Iterable<string>): Promise<boolean> => {
    const isIn = (path: string, root: string): boolean =>
      path === root || path.startsWith(root + files.path.sep)
    const fresh = [...paths].filter((path) => !watched.some((root) => isIn(path, root)))
    if (fresh.length === 0) return false
    watched.push(...fresh)
    const ignored = (path: string): boolean =>
      !fresh.some((root) => isIn(root, path)) && isStray(files.path.basename(path))
    const watcher = watch(fresh, { ignoreInitial: true, ignored })
    watchers.push(watcher.on('all', notice).on('error', onError))
    await abortable(new Promise<void>((resolve) => watcher.once('ready', resolve)), signal)
    return true
  }

  try {
    await follow(roots)
    for (;;) {
      const before = noticed
      const outcome = await pushWith(files, url, [sources].flat(), options).then(
        (result) => ({ result }),
        (error: unknown) => ({ error }),
      )
      signal.throwIfAborted()
      if ('result' in outcome) onPush?.(outcome.result)
      else onError(outcome.error)
      // An imported file may have changed between being read and being watched.
      if (await follow(files.read)) continue
      const error = 'error' in outcome && outcome.error
      const mayPass = error instanceof PouchlineError && PASSING.includes(error.code)
      const again = noticed > before ? [timer(0)] : mayPass ? [timer(RETRY_MS)] : []
      await abortable(firstValueFrom(merge(edits, ...again).pipe(debounceTime(QUIET_MS))), signal)
    }
  } catch (error) {
    if (!signal.aborted) throw error
  } finally {
    edits.next()
    await Promise.all(watchers.map((watcher) => watcher.close()))
  }
}
