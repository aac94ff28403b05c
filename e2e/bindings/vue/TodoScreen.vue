<script setup>
import { useField, useStore } from 'pouchline/vue'
import { computed, reactive, ref } from 'vue'
import { byNumber, db, edition } from '../db.js'
import TodoRow from './TodoRow.vue'

const id = ref('note')
const store = computed(() => (id.value ? db.doc(id.value) : undefined))
const heading = useStore(() => store.value?.select((state) => state.doc?.title))
const title = useField(store, 'title')
const notes = useField(store, 'notes')
const { error } = title
const status = useStore(db.sync.status)
const list = useStore(db.bulk({ prefix: 'todo' }))
const view = ref()
const counted = useStore(view)
const form = reactive({ _id: 'form', tags: [{ name: 'a' }] })
</script>

<template>
  <main :data-edition="edition">
    <output id="status">{{ status.state }}</output>
    <input id="which" v-model="id" />
    <h1>{{ heading }}</h1>
    <input id="title" v-model="title" />
    <textarea id="notes" v-model="notes" />
    <output id="error">{{ error?.code }}</output>
    <button @click="db.put(form)">Save</button>
    <button @click="view = db.view(byNumber)">Count</button>
    <output id="count">{{ counted?.loading ? 'Counting' : counted?.rows[0]?.value }}</output>
    <p v-if="list.loading">Loading</p>
    <ul v-else>
      <TodoRow v-for="doc in list.docs" :key="doc._id" :doc="doc" />
    </ul>
  </main>
</template>
