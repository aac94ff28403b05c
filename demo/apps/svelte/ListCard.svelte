<script lang="ts">
  import type { Doc } from 'pouchline'
  import { useField } from 'pouchline/svelte'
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
  import TodoRow from './TodoRow.svelte'

  const { db, user, people, list }: AppProps & { list: Doc<List> } = $props()

  const id = $derived(list._id)
  const title = useField(() => db.doc<List>(id), 'title')
  const todos = $derived(
    db.find<Todo>({ selector: { list: id }, sort: ['createdAt'], limit: 20 }).growing(),
  )
  const open = $derived(db.count({ selector: { list: id, done: false } }))
</script>

<article aria-label={list.title} data-id={id}>
  <header>
    <input aria-label="List title" bind:value={title.current} />
    <button
      class="lock"
      aria-label="Lock"
      aria-pressed={list.locked}
      onclick={() => toggleLock(db, id)}
    ></button>
    {#if list.owner === user}
      <button class="delete" aria-label="Delete list" onclick={() => removeList(db, id)}></button>
    {/if}
  </header>
  <div class="members">
    <span>{displayName(list.owner)}’s · {$open.count.toLocaleString()} open</span>
    {#each guests(list, people) as name (name)}
      <button
        aria-label="Share with {displayName(name)}"
        aria-pressed={list.members.includes(name)}
        onclick={() => toggleMember(db, id, name)}
      >
        {displayName(name)}
      </button>
    {/each}
  </div>
  <ul>
    {#each $todos.docs as todo (todo._id)}
      <TodoRow {db} id={todo._id} />
    {/each}
  </ul>
  {#if $todos.hasMore}<button class="more" onclick={() => todos.more()}>Show more</button>{/if}
  <form class="add" onsubmit={(event) => submitTitle(event, (text) => addTodo(db, id, text))}>
    <input name="title" placeholder="New item" aria-label="New item" autocomplete="off" />
  </form>
</article>
