import { StrictMode } from 'react'
import { createRoot } from 'react-dom/client'
import '../shared/lists.css'
import type { AppProps } from '../shared/lists.js'
import { App } from './App.js'

export function start(target: HTMLElement, props: AppProps): () => void {
  const root = createRoot(target)
  root.render(
    <StrictMode>
      <App {...props} />
    </StrictMode>,
  )
  return () => root.unmount()
}
