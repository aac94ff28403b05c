import { createElement } from 'react'
import { renderToString } from 'react-dom/server'
import { Screen } from './screen.js'

export { db } from '../db.js'
export const html = () => renderToString(createElement(Screen))
