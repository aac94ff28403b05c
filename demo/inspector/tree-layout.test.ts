import { expect, test } from 'vitest'
import { layOut } from './tree-layout.js'

/** A line of revisions after `parent`. The hash is the line's name. */
function line(name, parent, length, accepted = false) {
  const first = parent ? parseInt(parent) + 1 : 1
  return Array.from({ length }, (_, n) => ({
    rev: `${first + n}-${name}`,
    parent: n ? `${first + n - 1}-${name}` : parent,
    accepted,
    shown: false,
  }))
}

function draw(...lines) {
  const places = layOut(lines.flat())
  return places.map(({ node, lane, parentRow, skips }) =>
    [lane, node.rev, skips ? '…' : '>', places[parentRow]?.node.rev].join(' ').trim(),
  )
}

test('the gateway’s line keeps lane 0, even beside a longer unsent one', () => {
  expect(draw(line('g', undefined, 2, true), line('a', '1-g', 50), line('b', '1-g', 1))).toEqual([
    '1 51-a … 1-g',
    '2 2-b > 1-g',
    '0 2-g > 1-g',
    '0 1-g >',
  ])
})

test('a long history shows its newest revisions, and any that a device still shows', () => {
  const trunk = line('g', undefined, 100, true)
  trunk[9].shown = true
  expect(draw(trunk)).toEqual([
    '0 100-g > 99-g',
    '0 99-g > 98-g',
    '0 98-g > 97-g',
    '0 97-g … 10-g',
    '0 10-g …',
  ])
})

test('a lane is used again once its branch has joined', () => {
  const drawn = draw(line('g', undefined, 4, true), line('a', '3-g', 1), line('b', '1-g', 1))
  expect(drawn.filter((row) => row.startsWith('1'))).toEqual(['1 4-a > 3-g', '1 2-b > 1-g'])
})
