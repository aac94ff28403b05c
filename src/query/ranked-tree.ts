import { bisect } from './collation.js'

/** A node splits beyond this many members. */
const WIDTH = 32

/** Folds items into one value, and such values into one again. Neither may return `undefined`. */
export interface Fold<T> {
  items(items: readonly T[]): unknown
  parts(parts: readonly unknown[]): unknown
  /** Turns the last value into the result, where the two differ. */
  finish?(folded: unknown): unknown
}

interface Node<T> {
  /** In a branch, the last item under each child. */
  readonly items: T[]
  readonly children: Node<T>[] | undefined
  size: number
  /** The fold of everything below, until that changes. */
  folded: unknown
}

function lastOf<T>(node: Node<T>): T {
  return node.items[node.items.length - 1] as T
}

function leaf<T>(items: T[]): Node<T> {
  return { items, children: undefined, size: items.length, folded: undefined }
}

function branch<T>(children: Node<T>[]): Node<T> {
  const size = children.reduce((sum, child) => sum + child.size, 0)
  return { items: children.map(lastOf), children, size, folded: undefined }
}

function chunks<T>(items: readonly T[]): T[][] {
  const count = Math.ceil(items.length / WIDTH)
  return Array.from({ length: count }, (_, at) => items.slice(at * WIDTH, (at + 1) * WIDTH))
}

/**
 * A sorted list as a B+tree whose nodes know their size and cache their fold, so that a position,
 * and the fold of any stretch, cost O(log n). Nodes are dropped when empty, and never merged.
 */
export class RankedTree<T> {
  readonly #compare: (a: T, b: T) => number
  #root: Node<T> = leaf([])

  constructor(compare: (a: T, b: T) => number) {
    this.#compare = compare
  }

  get size(): number {
    return this.#root.size
  }

  /** Replaces the content with items that are in order already. */
  load(sorted: readonly T[]): void {
    let level = chunks(sorted).map(leaf)
    while (level.length > 1) level = chunks(level).map(branch)
    this.#root = level[0] ?? leaf([])
  }

  insert(item: T): void {
    const sibling = this.#insert(this.#root, item, (held) => this.#compare(held, item) < 0)
    if (sibling) this.#root = branch([this.#root, sibling])
  }

  /** Removes the first item that compares equal. There must be one. */
  remove(item: T): void {
    this.#remove(this.#root, (held) => held !== item && this.#compare(held, item) < 0)
    while (this.#root.children?.length === 1) this.#root = this.#root.children[0] as Node<T>
  }

  /** The number of items that are `before`. They must all come first. */
  rank(before: (item: T) => boolean): number {
    let rank = 0
    for (let node = this.#root; ;) {
      const at = bisect(node.items, before)
      if (!node.children) return rank + at
      if (at === node.items.length) return rank + node.size
      for (let child = 0; child < at; child++) rank += (node.children[child] as Node<T>).size
      node = node.children[at] as Node<T>
    }
  }

  at(position: number): T | undefined {
    return this.slice(position, position + 1)[0]
  }

  slice(from: number, to: number, descending = false): T[] {
    const end = Math.min(to, this.size)
    const found = new Array<T>(Math.max(0, end - from))
    let count = 0
    const collect = (node: Node<T>, low: number, high: number): void => {
      if (node.children) overlaps(node.children, low, high, collect)
      else for (let at = low; at < high; at++) found[count++] = node.items[at] as T
    }
    collect(this.#root, from, end)
    return descending ? found.reverse() : found
  }

  /** Folds a stretch that is not empty. A tree must always be given the same `fold`. */
  fold(from: number, to: number, fold: Fold<T>): unknown {
    const foldPart = (node: Node<T>, low: number, high: number): unknown => {
      const whole = high - low === node.size
      if (whole && node.folded !== undefined) return node.folded
      const parts: unknown[] = []
      if (!node.children) parts.push(fold.items(node.items.slice(low, high)))
      else overlaps(node.children, low, high, (...part) => parts.push(foldPart(...part)))
      const folded = parts.length === 1 ? parts[0] : fold.parts(parts)
      if (whole) node.folded = folded
      return folded
    }
    const folded = foldPart(this.#root, from, to)
    return fold.finish ? fold.finish(folded) : folded
  }

  /** Returns the new right sibling when the node splits. */
  #insert(node: Node<T>, item: T, before: (held: T) => boolean): Node<T> | undefined {
    const { items, children } = node
    let at = bisect(items, before)
    node.size++
    node.folded = undefined
    if (children) {
      at = Math.min(at, children.length - 1)
      const child = children[at] as Node<T>
      const split = this.#insert(child, item, before)
      items[at] = lastOf(child)
      if (split) {
        children.splice(at + 1, 0, split)
        items.splice(at + 1, 0, lastOf(split))
      }
    } else items.splice(at, 0, item)
    if (items.length <= WIDTH) return undefined
    const upper = items.splice(WIDTH / 2)
    const sibling = children ? branch(children.splice(WIDTH / 2)) : leaf(upper)
    node.size -= sibling.size
    return sibling
  }

  #remove(node: Node<T>, before: (held: T) => boolean): void {
    const at = bisect(node.items, before)
    const child = node.children?.[at]
    node.size--
    node.folded = undefined
    if (child) this.#remove(child, before)
    if (child?.size) node.items[at] = lastOf(child)
    else {
      node.items.splice(at, 1)
      node.children?.splice(at, 1)
    }
  }
}

/** Visits each child that a stretch reaches, with the stretch in the child's own positions. */
function overlaps<T>(
  children: readonly Node<T>[],
  from: number,
  to: number,
  visit: (child: Node<T>, from: number, to: number) => unknown,
): void {
  let start = 0
  for (const child of children) {
    if (start >= to) return
    const end = start + child.size
    if (end > from) visit(child, Math.max(0, from - start), Math.min(to, end) - start)
    start = end
  }
}
