<script setup lang="ts">
import { useStore } from 'pouchline/vue'
import { addList, describeEdit, submitTitle, type AppProps } from '../shared/lists.js'
import type { List } from '../shared/rules.js'
import ListCard from './ListCard.vue'

const { db, user, people } = defineProps<AppProps>()

const lists = useStore(db.find<List>({ selector: { type: 'list' }, sort: [{ createdAt: 'desc' }] }))
const rejections = useStore(db.rejections)
</script>

<template>
  <div class="lists">
    <form class="add" @submit="submitTitle($event, (title) => addList(db, user, title))">
      <input name="title" placeholder="New list" aria-label="New list" autocomplete="off" />
    </form>
    <ListCard v-for="list in lists.docs" :key="list._id" :db :user :people :list />
    <p v-if="lists.error" role="alert">{{ lists.error.message }}</p>
    <ul class="rejections" aria-label="Refused edits" aria-live="polite">
      <li v-for="{ key, doc, reason } in rejections.items" :key="key">
        <p>
          <b>{{ describeEdit(doc) }}</b> {{ reason }}
        </p>
        <!-- A refusal is listed here. Without `void`, Vue would also log it as an error. -->
        <button @click="void db.rejections.retry(key)">Retry</button>
        <button @click="db.rejections.discard(key)">Discard</button>
      </li>
    </ul>
  </div>
</template>
