<script lang="ts">
  import { useField } from 'pouchline/svelte'
  import type { Lists } from '../shared/lists.js'
  import type { Todo } from '../shared/rules.js'

  const { db, id }: { db: Lists; id: string } = $props()

  const todo = $derived(db.doc<Todo>(id))
  // Each keystroke is saved and synced. The caret stays put as edits arrive.
  const title = useField(() => todo, 'title')
  const done = useField(() => todo, 'done', false)
</script>

<li>
  <input type="checkbox" aria-label={title.current || 'Untitled'} bind:checked={done.current} />
  <input aria-label="Item title" bind:value={title.current} />
  {#if $todo.pending}<span class="unsent">unsent</span>{/if}
  <button class="delete" aria-label="Delete {title.current}" onclick={() => todo.remove()}></button>
</li>
