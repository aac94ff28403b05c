import { Highlight } from 'prism-react-renderer'
import { useState, type ReactNode } from 'react'
import type { Model } from '../devices/device.js'

/** The very files that the devices run. */
const FILES = import.meta.glob<string>('../apps/*/*.{ts,tsx,vue,svelte}', {
  query: '?raw',
  import: 'default',
  eager: true,
})

/** The smallest first, since it shows the idea. */
const ORDER = ['TodoRow', 'ListCard', 'App', 'start', 'lists', 'rules']

function filesOf({ id }: Model): { name: string; code: string }[] {
  return ORDER.flatMap((stem) =>
    Object.entries(FILES).flatMap(([path, code]) => {
      const [folder, name = ''] = path.split('/').slice(-2)
      return (folder === id || folder === 'shared') && name.startsWith(`${stem}.`)
        ? { name, code }
        : []
    }),
  )
}

/** A component's script and its markup are two languages. */
function partsOf(name: string, code: string): { language: string; code: string }[] {
  const [, open, script, markup] =
    /^(<script.*)\n([^]*?)\n(<\/script>[^]*)$/.exec(code.trim()) ?? []
  if (!open || !script || !markup) return [{ language: 'tsx', code: code.trim() }]
  return [
    { language: 'markup', code: open },
    { language: 'tsx', code: script },
    { language: name.endsWith('.vue') ? 'markup' : 'tsx', code: markup },
  ]
}

export default function Source({ model }: { model: Model }): ReactNode {
  const files = filesOf(model)
  const [index, setIndex] = useState(0)
  const { name = '', code = '' } = files[index] ?? {}

  return (
    <section className="source" aria-label={`${model.framework} source`}>
      <div role="group" aria-label="Files">
        {files.map((file, at) => (
          <button key={file.name} aria-pressed={at === index} onClick={() => setIndex(at)}>
            {file.name}
          </button>
        ))}
      </div>
      <pre key={name} tabIndex={0} role="group" aria-label={name}>
        {partsOf(name, code).map((part, at) => (
          <Code key={at} {...part} />
        ))}
      </pre>
    </section>
  )
}

function Code({ language, code }: { language: string; code: string }): ReactNode {
  return (
    <Highlight language={language} code={code}>
      {({ tokens }) => (
        <>
          {tokens.map((line, row) => (
            <code key={row}>
              {line.map(({ types, content }, at) => (
                <span key={at} data-token={types.at(-1)}>
                  {content}
                </span>
              ))}
            </code>
          ))}
        </>
      )}
    </Highlight>
  )
}
