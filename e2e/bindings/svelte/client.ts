import { hydrate, mount, unmount } from 'svelte'
import TodoScreen from './TodoScreen.svelte'

export function start(target) {
  const app = (target.hasChildNodes() ? hydrate : mount)(TodoScreen, { target })
  return () => unmount(app)
}
