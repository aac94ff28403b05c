import type { ReactNode } from 'react'
import { displayName } from '../apps/shared/lists.js'

const PATHS = {
  undo: 'M6 3 3 6l3 3M3 6h6.5a3.5 3.5 0 010 7H7',
  redo: 'm10 3 3 3-3 3m3-3H6.5a3.5 3.5 0 000 7H9',
  code: 'M5 4.5 1.5 8 5 11.5m6-7L14.5 8 11 11.5',
  play: 'M5 3.5v9L12.5 8z',
  pause: 'M5.5 3.5v9m5-9v9',
  next: 'M3 8h10M9 4l4 4-4 4',
  close: 'm4 4 8 8m0-8-8 8',
  install: 'M8 2.5v8M4.5 7 8 10.5 11.5 7M3 13.5h10',
  restart: 'M3.2 9.5a5 5 0 101.4-5.2L3 6m0-3v3h3',
}

export function Icon({ name }: { name: keyof typeof PATHS }): ReactNode {
  return (
    <svg className={`icon ${name}`} viewBox="0 0 16 16" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  )
}

export function Avatar({ user }: { user: string }): ReactNode {
  const name = displayName(user)
  return (
    <span className="avatar" data-user={user} role="img" aria-label={name} title={name}>
      {name.charAt(0)}
    </span>
  )
}
