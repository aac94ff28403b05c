import { spawn } from 'node:child_process'
import { once } from 'node:events'

/** Starts a Node program that serves something. `url` is the first address that it prints. */
export function startServer(args: string[], options: { cwd: string; env?: object }) {
  const child = spawn(process.execPath, args, {
    ...options,
    env: { ...process.env, ...options.env },
  })
  const exit = once(child, 'exit')
  let output = ''
  const url = new Promise<string>((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (text) => {
        output += text
        const address = /http:\/\/(127\.0\.0\.1|localhost):\d+(?=\D)/.exec(output)
        if (address) resolve(address[0])
      })
    }
    exit.then(() => reject(new Error(`The server ended early:\n${output}`)), reject)
  })
  return {
    url,
    /** Presses Ctrl-C, and gives the exit code. */
    async interrupt() {
      child.kill('SIGINT')
      return (await exit)[0]
    },
  }
}
