<script>
  import { useField } from 'pouchline/svelte'
  import { db, renders } from '../db.js'

  const { doc } = $props()
  const done = useField(() => db.doc(doc._id), 'done', false)
  $effect(() => void renders.push(doc._id))
</script>

<li><input id={doc._id} type="checkbox" bind:checked={done.current} />{doc.title}</li>
