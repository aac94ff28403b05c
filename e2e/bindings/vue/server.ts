import { createSSRApp } from 'vue'
import { renderToString } from 'vue/server-renderer'
import TodoScreen from './TodoScreen.vue'

export { db } from '../db.js'
export const html = () => renderToString(createSSRApp(TodoScreen))
