import {
  BTreeIndex,
  createCollection,
  createLiveQueryCollection,
  localOnlyCollectionOptions,
} from '@tanstack/db'
import { expose } from '../scenarios.js'
import { WINDOW } from '../todos.js'

// The collection is in memory only, so its edits have nothing to save.
expose(({ indexed }) => {
  let todos
  return {
    save(initialData) {
      todos = createCollection(
        localOnlyCollectionOptions({ getKey: (doc) => doc._id, initialData }),
      )
      return todos.preload()
    },
    watch(show) {
      if (indexed) todos.createIndex((doc) => doc.due, { indexType: BTreeIndex })
      const view = createLiveQueryCollection((query) =>
        query
          .from({ todo: todos })
          .orderBy(({ todo }) => todo.due)
          .limit(WINDOW),
      )
      view.subscribeChanges(() => show(view.toArray))
      show(view.toArray)
    },
    retitle: (id, title) => todos.update(id, (doc) => void (doc.title = title)).isPersisted.promise,
    count: async () => todos.size,
  }
})
