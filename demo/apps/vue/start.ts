import { createApp } from 'vue'
import '../shared/lists.css'
import type { AppProps } from '../shared/lists.js'
import App from './App.vue'

export function start(target: HTMLElement, props: AppProps): () => void {
  const app = createApp(App, { ...props })
  app.mount(target)
  return () => app.unmount()
}
