import { start as startReact } from '../apps/react/start.js'
import { start as startSvelte } from '../apps/svelte/start.js'
import { start as startVue } from '../apps/vue/start.js'
import type { Model } from './device.js'

export const MODELS: readonly Model[] = [
  { id: 'react', framework: 'React', owner: 'alice', start: startReact },
  { id: 'vue', framework: 'Vue', owner: 'bob', start: startVue },
  { id: 'svelte', framework: 'Svelte', owner: 'carol', start: startSvelte },
]
