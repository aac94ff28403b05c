// Node defines more globals when its own fetch first loads.
void Response
// Vue defines some of its own.
if (process.argv[2] === 'pouchline/vue') await import('vue')

const before = new Set(Reflect.ownKeys(globalThis))
const entry = await import(process.argv[2])
const added = Reflect.ownKeys(globalThis).filter((key) => !before.has(key))
console.log(JSON.stringify({ added: added.map(String), exports: Object.keys(entry) }))
