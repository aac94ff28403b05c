<script lang="ts">
  import { addList, describeEdit, submitTitle, type AppProps } from '../shared/lists.js'
  import type { List } from '../shared/rules.js'
  import ListCard from './ListCard.svelte'

  const { db, user, people }: AppProps = $props()

  // Each of these is a Svelte store as it is.
  const lists = $derived(
    db.find<List>({ selector: { type: 'list' }, sort: [{ createdAt: 'desc' }] }),
  )
  const rejections = $derived(db.rejections)
</script>

<div class="lists">
  <form class="add" onsubmit={(event) => submitTitle(event, (title) => addList(db, user, title))}>
    <input name="title" placeholder="New list" aria-label="New list" autocomplete="off" />
  </form>
  {#each $lists.docs as list (list._id)}
    <ListCard {db} {user} {people} {list} />
  {/each}
  {#if $lists.error}<p role="alert">{$lists.error.message}</p>{/if}
  <ul class="rejections" aria-label="Refused edits" aria-live="polite">
    {#each $rejections.items as { key, doc, reason } (key)}
      <li>
        <p><b>{describeEdit(doc)}</b> {reason}</p>
        <button onclick={() => db.rejections.retry(key)}>Retry</button>
        <button onclick={() => db.rejections.discard(key)}>Discard</button>
      </li>
    {/each}
  </ul>
</div>
