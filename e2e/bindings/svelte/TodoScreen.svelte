<script>
  import { useField, useStore } from 'pouchline/svelte'
  import { byNumber, db, edition } from '../db.js'
  import TodoRow from './TodoRow.svelte'

  let id = $state('note')
  let view = $state()
  const store = $derived(id ? db.doc(id) : undefined)
  const heading = $derived(store?.select((state) => state.doc?.title))
  const title = useField(() => store, 'title')
  const notes = useField(() => store, 'notes')
  const { status } = db.sync
  const list = useStore(db.bulk({ prefix: 'todo' }))
  const counted = useStore(() => view)
  const form = $state({ _id: 'form', tags: [{ name: 'a' }] })
</script>

<main data-edition={edition}>
  <output id="status">{$status.state}</output>
  <input id="which" bind:value={id} />
  <h1>{$heading}</h1>
  <input id="title" bind:value={title.current} />
  <textarea id="notes" bind:value={notes.current}></textarea>
  <output id="error">{title.error?.code}</output>
  <button onclick={() => db.put(form)}>Save</button>
  <button onclick={() => (view = db.view(byNumber))}>Count</button>
  <output id="count">
    {counted.current?.loading ? 'Counting' : counted.current?.rows[0]?.value}
  </output>
  {#if list.current.loading}
    <p>Loading</p>
  {:else}
    <ul>
      {#each list.current.docs as doc (doc._id)}
        <TodoRow {doc} />
      {/each}
    </ul>
  {/if}
</main>
