import { readFile } from 'node:fs/promises'
import { createServer } from 'node:http'
import { basename, join } from 'node:path'
import { build } from 'vite'
import { root, sourceAliases } from '../scripts/manifest.js'

/** An isolated page has a clock that is exact to 5 µs, in place of 100 µs. */
const ISOLATED = {
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-embedder-policy': 'require-corp',
}

/** Builds each page for production, and serves it at `/<page>`. Profiles need `readable` names. */
export async function startSite(pages, outDir, readable) {
  await build({
    root,
    configFile: false,
    logLevel: 'error',
    resolve: { alias: sourceAliases },
    build: {
      outDir,
      minify: !readable,
      rolldownOptions: {
        input: pages.map((page) => join(root, `bench/page/contenders/${page}.js`)),
        treeshake: { moduleSideEffects: (id) => (id.includes('/bench/page/') ? true : undefined) },
        output: { entryFileNames: '[name].js', chunkFileNames: '[name]-[hash].js' },
      },
    },
  })
  const server = createServer(async (request, response) => {
    const name = basename(request.url)
    const isPage = pages.includes(name)
    const body = isPage
      ? `<!doctype html><link rel="icon" href="data:,"><script type="module" src="${name}.js"></script>`
      : await readFile(join(outDir, name)).catch(() => undefined)
    const type = isPage ? 'text/html' : 'text/javascript'
    response.writeHead(body ? 200 : 404, { ...ISOLATED, 'content-type': `${type}; charset=utf-8` })
    response.end(body)
  })
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve))
  return { origin: `http://127.0.0.1:${server.address().port}`, close: () => server.close() }
}
