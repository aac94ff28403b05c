<script setup lang="ts">
import { useField, useStore } from 'pouchline/vue'
import type { Lists } from '../shared/lists.js'
import type { Todo } from '../shared/rules.js'

const { db, id } = defineProps<{ db: Lists; id: string }>()

const todo = db.doc<Todo>(id)
const state = useStore(todo)
// Each keystroke is saved and synced. The caret stays put as edits arrive.
const title = useField(todo, 'title')
const done = useField(todo, 'done', false)
</script>

<template>
  <li>
    <input v-model="done" type="checkbox" :aria-label="title || 'Untitled'" />
    <input v-model="title" aria-label="Item title" />
    <span v-if="state.pending" class="unsent">unsent</span>
    <button class="delete" :aria-label="`Delete ${title}`" @click="void todo.remove()" />
  </li>
</template>
