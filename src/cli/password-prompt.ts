import { createInterface } from 'node:readline'
import { misuse, type Terminal } from './command.js'

/** Reads a password from standard input, unseen. A flag would leave it in the shell's history. */
export async function readPassword({ input, print, signal }: Terminal): Promise<string> {
  if (!input) throw misuse('user', 'Give the password on standard input')
  const typed = input.isTTY === true
  // With a terminal and no output, readline turns the echo off.
  const reader = createInterface({ input, terminal: typed, signal })
  const lines = reader[Symbol.asyncIterator]()
  const ask = async (prompt: string): Promise<string> => {
    if (typed) print(prompt)
    const line = await lines.next()
    if (line.done) throw misuse('user', 'No password was given on standard input')
    return line.value
  }
  try {
    const password = await ask('Password:')
    if (typed && password !== (await ask('Once more:'))) throw misuse('user', 'The two differ')
    return password.replace(/^\ufeff/, '')
  } finally {
    reader.close()
  }
}
