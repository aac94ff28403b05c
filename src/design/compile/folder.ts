import { requireInNode } from '../node-only.js'
import type { Files } from './files.js'
import { mergeTrees, type Tree } from './merge.js'

export interface Origin {
  readonly path: readonly string[]
  readonly file: string
}

/** What a source holds, and the file that gave the value at each path. */
export interface Reading {
  readonly tree: Tree
  readonly origins: readonly Origin[]
}

interface Mime {
  getType(file: string): string | null
}

/** A CouchApp folder: each folder is an object, and each file a field, named without its ending. */
export async function readFolder(folder: string, files: Files): Promise<Reading> {
  const mime = await requireInNode<Mime>('mime')
  const origins: Origin[] = []
  let tree: Tree = {}
  for (const names of files.walk(folder)) {
    const file = files.path.join(folder, ...names)
    let path = [...names.slice(0, -1), files.path.parse(file).name]
    let value: unknown
    if (names[0] === '_attachments' && names.length > 1) {
      // macOS gives names decomposed, and a URL asks for them composed.
      path = ['_attachments', names.slice(1).join('/').normalize()]
      const content_type = mime.getType(file) ?? 'application/octet-stream'
      value = { content_type, data: files.bytes(file).toString('base64') }
    } else {
      value = file.endsWith('.json') ? files.json(file) : files.text(file).trim()
    }
    const branch = path.reduceRight((inner, key) => ({ [key]: inner }), value) as Tree
    tree = mergeTrees(tree, branch, (at) => {
      const rival = origins.findLast((origin) =>
        origin.path.slice(0, at.length).every((key, depth) => key === at[depth]),
      )
      const other = files.path.relative(folder, rival?.file ?? folder)
      throw files.fault(file, undefined, `${other} also gives ${at.join('.')}. Remove one of them.`)
    })
    origins.push({ path, file })
  }
  return { tree, origins }
}
