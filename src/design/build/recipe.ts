/** How to make a function again on the server, for one whose own text would not do. */
export type Recipe =
  | { readonly make: (...values: never[]) => unknown; readonly values: readonly unknown[] }
  | { readonly source: string }

const RECIPE = Symbol.for('pouchline.recipe')

export function withRecipe<F extends object>(made: F, recipe: Recipe): F {
  return Object.assign(made, { [RECIPE]: recipe })
}

/** A closure that can be stored. `make` must use nothing but its arguments. */
export function closure<A extends unknown[], F extends object>(
  make: (...values: A) => F,
  ...values: A
): F {
  return withRecipe(make(...values), { make: make as (...values: unknown[]) => F, values })
}

export function recipeOf(value: object): Recipe | undefined {
  return (value as { [RECIPE]?: Recipe })[RECIPE]
}
