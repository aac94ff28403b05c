import { BANNED, FILTERS, marksOf, merge, ROLE, USERS } from './model.js'

const HOLDERS = [...USERS, `role:${ROLE}`]

const EXPECTED = ['forbidden', 'not_found']

/** Follows an edit to the disk and to the server's answer. */
function track(device, edit, facts) {
  const { world } = device
  const record = { device, life: device.life, call: world.calls++, ...facts }
  world.unsaved.add(record)
  world.log(`${device.name} ${JSON.stringify(facts)}`)
  const failed = (error) => EXPECTED.includes(error.code) || world.problems.push(error)
  const answered = () => world.unsaved.delete(record)
  edit.then(answered, answered)
  edit.then(() => {
    world.edits.push(record)
    edit.synced.then(
      () => (record.answer = 'accepted'),
      (error) => ((record.answer = 'rejected'), failed(error)),
    )
  }, failed)
}

function newMark(world) {
  return `m${(world.marks = (world.marks ?? 0) + 1)}`
}

/** A change to a tally or a note, as a recipe. */
function change({ chance }, mark) {
  const [amount, roll] = [1 + chance.int(5), chance.random()]
  const list = `list${chance.int(3)}`
  return (doc) => {
    doc.marks[mark] = amount
    if (doc.type === 'tally') doc.count += amount
    doc.title = roll < 0.06 ? BANNED : roll < 0.4 || doc.title === BANNED ? mark : doc.title
    if (roll > 0.85) doc.done = !doc.done
    else if (roll > 0.7 && doc.type === 'note') doc.list = list
  }
}

function newItem({ chance }, mark, docs) {
  const type = chance.pick(['tally', 'note'])
  const _id = type === 'note' ? `note${chance.int(4)}` : `tally-${mark}`
  const list = chance.pick(docs.filter((doc) => doc.type === 'list'))?._id ?? 'list0'
  return { _id, type, list, title: mark, done: false, count: 1, marks: { [mark]: 1 } }
}

function pickDoc({ world, docs }, ...types) {
  return world.chance.pick(docs.filter((doc) => types.includes(doc.type)))
}

function create(device, list?) {
  const mark = newMark(device.world)
  const doc = { ...newItem(device.world, mark, device.docs), ...(list && { list }) }
  track(device, device.db.put(doc), { id: doc._id, mark, replaces: true })
}

function update(device) {
  const doc = pickDoc(device, 'tally', 'tally', 'note')
  if (!doc) return create(device)
  const mark = newMark(device.world)
  if (doc.type === 'note') device.seen.push(doc)
  track(device, device.db.update(doc._id, change(device.world, mark)), { id: doc._id, mark })
}

function createList(device) {
  const { user: owner, world } = device
  const id = `list${world.chance.int(5)}`
  if (device.docs.some((doc) => doc._id === id)) return
  const members = [...new Set([owner, world.chance.pick(HOLDERS)])]
  track(device, device.db.put({ _id: id, type: 'list', owner, members, done: false }), { id })
  create(device, id)
}

/** What a user does on a Pouchline device, each with its weight. */
const EDITS = [
  [30, update],
  [8, create],
  [3, createList],
  [4, (device) => void device.db.batch(() => [1, 2, 3].map(() => update(device))).catch(() => {})],
  [
    9,
    function share(device) {
      const id = device.world.chance.pick(
        device.docs.filter((doc) => doc.owner === device.user),
      )?._id
      const holder = device.world.chance.pick(HOLDERS)
      const toggle = ({ members }) =>
        void (members.includes(holder)
          ? members.splice(members.indexOf(holder), 1)
          : members.push(holder))
      if (id) track(device, device.db.update(id, toggle), { id, holder })
    },
  ],
  [
    4,
    function remove(device) {
      const id = pickDoc(device, device.world.chance.chance(0.2) ? 'list' : 'note')?._id
      if (id) track(device, device.db.remove(id), { id, replaces: true, deletes: true })
    },
  ],
  [
    2,
    function putStale(device) {
      const doc = structuredClone(device.world.chance.pick(device.seen))
      if (!doc) return
      const mark = newMark(device.world)
      change(device.world, mark)(doc)
      track(device, device.db.put(doc), { id: doc._id, mark, replaces: true })
    },
  ],
  [
    5,
    function resolve(device) {
      const conflict = device.world.chance.pick(device.db.conflicts.value.items)
      if (!conflict) return
      const { id } = conflict
      track(device, device.db.conflicts.resolve(id, merge(conflict)), { id, resolves: true })
    },
  ],
  [
    2,
    function retry(device) {
      const { key, id, doc } = device.world.chance.pick(device.db.rejections.value.items) ?? {}
      if (doc?.type !== 'note') return
      const facts = { id, retries: marksOf(doc), replaces: true }
      track(device, device.db.rejections.retry(key), facts)
    },
  ],
  [
    2,
    function setFilter(device) {
      device.filter = device.world.chance.pick([FILTERS[0], ...FILTERS])
      device.world.log(`${device.name} filters by ${JSON.stringify(device.filter.filter)}`)
      device.db.sync.setFilter(device.filter.filter)
    },
  ],
  [3, (device) => (device.world.log(`${device.name} restarts`), device.kill(), device.open())],
]

async function editStock(device) {
  const { world, local } = device
  const docs = await device.docs()
  const doc = pickDoc({ world, docs }, 'tally', 'note')
  const mark = newMark(world)
  const roll = world.chance.random()
  if (doc) change(world, mark)(doc)
  const next = !doc || roll < 0.15 ? newItem(world, mark, docs) : doc
  const deletes = next._rev && next.type === 'note' && roll > 0.8
  world.log(`${device.name} ${deletes ? 'deletes' : 'edits'} ${next._id} with ${mark}`)
  await (deletes ? local.remove(next) : local.put(next)).catch((error) => {
    if (error.status !== 409) throw error
  })
}

function weighted(chance, choices) {
  let roll = chance.int(choices.reduce((sum, [weight]) => sum + weight, 0))
  return choices.find(([weight]) => (roll -= weight) < 0)[1]
}

/** Does one random thing. It does not wait for what that sets off. */
export function act(world) {
  const { chance, server, ledger } = world
  const device = chance.pick(world.devices)
  const use = () => {
    if (device.stock)
      return chance.chance(0.5) ? editStock(device).then(() => device.sync()) : editStock(device)
    if (
      device.signsIn &&
      device.db.sync.status.value.state === 'unauthorized' &&
      chance.chance(0.5)
    ) {
      device.signIn().catch(() => {})
    }
    if (!device.stores.all.value.loading) weighted(chance, EDITS)(device)
  }
  const setRole = async () => {
    const roles = ledger.roles.get(device.user)?.length ? [] : [ROLE]
    world.log(`${device.user} has the roles [${roles}]`)
    await ledger.changeRoles(device.user, roles, () => server.user(device.user, { roles }))
  }
  const action = weighted(chance, [
    [76, use],
    [8, () => (world.log(`${device.name} is cut off`), device.network.cut())],
    [
      10,
      () => (
        world.log(`${device.name} is back`),
        device.network.heal(),
        device.db?.sync.resume(),
        device.sync?.()
      ),
    ],
    [4, setRole],
    [2, () => (world.log('the gateway restarts'), server.restart())],
  ])
  Promise.resolve(action()).catch((error) => world.problems.push(error))
}
