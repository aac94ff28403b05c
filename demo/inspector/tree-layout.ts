/** What the layout needs to know of a revision. */
export interface TreeNode {
  readonly rev: string
  readonly parent: string | undefined
  /** The gateway has it. */
  readonly accepted: boolean
  /** A device shows it. */
  readonly shown: boolean
}

/** A revision's place in the drawing. Rows are in the order of the array. */
export interface Place<N> {
  readonly node: N
  readonly lane: number
  /** The row of the nearest ancestor that is drawn, if any is. */
  readonly parentRow: number | undefined
  /** Revisions are left out between the two. */
  readonly skips: boolean
}

/** How many of the trunk's newest revisions are drawn even where nothing branches. */
const RECENT = 4

export function generationOf(rev: string): number {
  return parseInt(rev, 10)
}

/**
 * Lays a tree out newest first, with the gateway's line in lane 0. Of a straight run, such as
 * one revision for each keystroke, only the end is drawn.
 */
export function layOut<N extends TreeNode>(nodes: readonly N[]): Place<N>[] {
  const sorted = nodes.toSorted(
    (a, b) =>
      generationOf(b.rev) - generationOf(a.rev) ||
      Number(a.accepted) - Number(b.accepted) ||
      (a.rev < b.rev ? 1 : -1),
  )
  const byRev = new Map<string | undefined, N>(nodes.map((node) => [node.rev, node]))
  const children = new Map<string | undefined, number>()
  for (const { parent } of nodes) children.set(parent, (children.get(parent) ?? 0) + 1)

  const trunk = new Map<N, number>()
  const tip = sorted.find((node) => node.accepted) ?? sorted[0]
  for (let node = tip; node; node = byRev.get(node.parent)) trunk.set(node, trunk.size)

  const drawn = sorted.filter(
    (node) => node.shown || children.get(node.rev) !== 1 || (trunk.get(node) ?? RECENT) < RECENT,
  )
  const rows = new Map(drawn.map((node, row) => [node, row]))

  /** For each side lane, the row at which its line ends. */
  const ends: number[] = []
  return drawn.map((node, row) => {
    let above = byRev.get(node.parent)
    while (above && !rows.has(above)) above = byRev.get(above.parent)
    const parentRow = above && rows.get(above)
    const place = { node, parentRow, skips: above?.rev !== node.parent }
    if (trunk.has(node)) return { ...place, lane: 0 }
    const free = [ends.indexOf(row), ends.findIndex((end) => end < row), ends.length]
    const side = free.find((index) => index >= 0) ?? 0
    ends[side] = parentRow ?? drawn.length
    return { ...place, lane: side + 1 }
  })
}
