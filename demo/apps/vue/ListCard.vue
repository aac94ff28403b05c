<script setup lang="ts">
import type { Doc } from 'pouchline'
import { useField, useStore } from 'pouchline/vue'
import {
  addTodo,
  displayName,
  guests,
  removeList,
  submitTitle,
  toggleLock,
  toggleMember,
  type AppProps,
} from '../shared/lists.js'
import type { List, Todo } from '../shared/rules.js'
import TodoRow from './TodoRow.vue'

const { db, user, people, list } = defineProps<AppProps & { list: Doc<List> }>()

const id = list._id
const title = useField(db.doc<List>(id), 'title')
const page = db.find<Todo>({ selector: { list: id }, sort: ['createdAt'], limit: 20 }).growing()
const todos = useStore(page)
const open = useStore(db.count({ selector: { list: id, done: false } }))
</script>

<template>
  <article :aria-label="list.title" :data-id="id">
    <header>
      <input v-model="title" aria-label="List title" />
      <button
        class="lock"
        aria-label="Lock"
        :aria-pressed="list.locked"
        @click="void toggleLock(db, id)"
      />
      <button
        v-if="list.owner === user"
        class="delete"
        aria-label="Delete list"
        @click="removeList(db, id)"
      />
    </header>
    <div class="members">
      <span>{{ displayName(list.owner) }}’s · {{ open.count.toLocaleString() }} open</span>
      <button
        v-for="name in guests(list, people)"
        :key="name"
        :aria-label="`Share with ${displayName(name)}`"
        :aria-pressed="list.members.includes(name)"
        @click="void toggleMember(db, id, name)"
      >
        {{ displayName(name) }}
      </button>
    </div>
    <ul>
      <TodoRow v-for="todo in todos.docs" :id="todo._id" :key="todo._id" :db />
    </ul>
    <button v-if="todos.hasMore" class="more" @click="page.more()">Show more</button>
    <form class="add" @submit="submitTitle($event, (text) => addTodo(db, id, text))">
      <input name="title" placeholder="New item" aria-label="New item" autocomplete="off" />
    </form>
  </article>
</template>
