import { createApp, createSSRApp } from 'vue'
import TodoScreen from './TodoScreen.vue'

export function start(target) {
  const app = (target.hasChildNodes() ? createSSRApp : createApp)(TodoScreen)
  app.mount(target)
  return () => app.unmount()
}
