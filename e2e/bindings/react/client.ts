import { createElement } from 'react'
import { createRoot, hydrateRoot } from 'react-dom/client'
import { Screen } from './screen.js'

export { version } from 'react'

export function start(target) {
  const hydrates = target.hasChildNodes()
  const root = hydrates ? hydrateRoot(target, createElement(Screen)) : createRoot(target)
  if (!hydrates) root.render(createElement(Screen))
  return () => root.unmount()
}
