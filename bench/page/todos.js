/** The rows that every view shows. */
export const WINDOW = 50

const WORDS = 'buy call check clean draft email file fix move order pack plan read send sort'.split(
  ' ',
)
const START = Date.UTC(2025, 0, 1)

export const idOf = (n) => `todo-${String(n).padStart(7, '0')}`

/** A bijection, so no two documents are due at once and the order owes nothing to the ids. */
function scramble(n) {
  const mixed = Math.imul(n ^ (n >>> 7), 0x9e3779b1)
  return (mixed ^ (mixed >>> 15)) >>> 0
}

function words(seed, count) {
  return Array.from({ length: count }, (_, at) => WORDS[scramble(seed + at) % WORDS.length]).join(
    ' ',
  )
}

/** About 330 bytes of JSON, once a server has added a revision. */
export function todo(n, list = `list-${n % 1000}`) {
  return {
    _id: idOf(n),
    type: 'todo',
    list,
    title: words(n * 32, 4),
    notes: words(n * 32 + 4, 19),
    done: n % 3 === 0,
    due: START + scramble(n),
    tags: ['home', WORDS[n % WORDS.length]],
    createdAt: new Date(START + n * 1000).toISOString(),
  }
}

/** Parsed from text, as an app's data would be. */
export function todos(count) {
  return JSON.parse(JSON.stringify(Array.from({ length: count }, (_, n) => todo(n))))
}

/** The ids that a view by `due` must show, worked out with no library. */
export function firstIds(count) {
  return Array.from({ length: count }, (_, n) => n)
    .sort((a, b) => scramble(a) - scramble(b))
    .slice(0, WINDOW)
    .map(idOf)
}

/** For the libraries whose key may not start with an underscore. */
export const withPlainId = ({ _id, ...fields }) => ({ id: _id, ...fields })
