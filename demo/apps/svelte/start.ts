import { mount, unmount } from 'svelte'
import '../shared/lists.css'
import type { AppProps } from '../shared/lists.js'
import App from './App.svelte'

export function start(target: HTMLElement, props: AppProps): () => void {
  const app = mount(App, { target, props })
  return () => void unmount(app)
}
