import * as v from 'valibot'
import { z } from 'zod'

/** The same schema in each library. */
export const todoSchemas = {
  Zod: z.object({
    title: z.string().trim().min(1),
    done: z.boolean().default(false),
    tags: z.array(z.object({ name: z.string() })).optional(),
  }),
  Valibot: v.object({
    title: v.pipe(v.string(), v.trim(), v.minLength(1)),
    done: v.optional(v.boolean(), false),
    tags: v.optional(v.array(v.object({ name: v.string() }))),
  }),
}

/** Three releases of one app. */
export const releases = [
  { todo: { schema: z.object({ text: z.string(), done: z.boolean().default(false) }) } },
  {
    todo: {
      schema: z.object({ title: z.string(), done: z.boolean().default(false) }),
      migrations: { 1: ({ text, ...rest }) => ({ ...rest, title: text }) },
    },
  },
  {
    todo: {
      schema: z.object({ title: z.string(), done: z.boolean().default(false), rank: z.number() }),
      migrations: {
        1: ({ text, ...rest }) => ({ ...rest, title: text }),
        2: (doc) => void (doc.rank = doc.title.length),
      },
    },
  },
]

export const pathsOf = (error) => error.issues.map(({ path }) => path)

export const failure = (edit) =>
  edit.then(
    () => Promise.reject(new Error('The edit was accepted')),
    (error) => error,
  )
