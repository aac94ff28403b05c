import { render } from 'svelte/server'
import TodoScreen from './TodoScreen.svelte'

export { db } from '../db.js'
export const html = () => render(TodoScreen).body
