<script setup>
import { useField } from 'pouchline/vue'
import { onUpdated } from 'vue'
import { db, renders } from '../db.js'

const props = defineProps(['doc'])
const done = useField(() => db.doc(props.doc._id), 'done', false)
onUpdated(() => renders.push(props.doc._id))
</script>

<template>
  <li><input :id="doc._id" v-model="done" type="checkbox" />{{ doc.title }}</li>
</template>
