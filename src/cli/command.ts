import { parseArgs } from 'node:util'
import { ValidationError, messageOf } from '../model/errors.js'

/** What a command sees of the process that runs it. */
export interface Terminal {
  print(text: string): void
  /** Writes a line to standard error. */
  log?(line: string): void
  readonly env: Readonly<Record<string, string | undefined>>
  /** Aborts when the command is told to stop. */
  readonly signal: AbortSignal
  /** Standard input. */
  readonly input?: NodeJS.ReadableStream & { readonly isTTY?: boolean }
}

export interface Flag {
  /** What the help calls its value, such as `DIR`. A flag without one is a switch. */
  readonly value?: string
  readonly help: string
}

/** A command line after the command's name. */
export interface Invocation {
  /** The flags that take a value, by name. */
  readonly flags: Readonly<Record<string, string | undefined>>
  readonly switches: ReadonlySet<string>
  readonly operands: readonly string[]
}

/** One command of `pouchline`. */
export interface Command {
  /** One sentence, for the list of commands. */
  readonly summary: string
  /** What the help calls its operands, such as `DIR`. A command without this takes none. */
  readonly operands?: string
  readonly flags: Readonly<Record<string, Flag>>
  /** More help, shown below the flags. */
  readonly details?: string
  run(invocation: Invocation, terminal: Terminal): Promise<void>
}

/** A mistake on the command line. */
export function misuse(name: string, problem: string, cause?: unknown): ValidationError {
  const message = `${problem}. Run "pouchline ${name} --help" to see how it is used.`
  return new ValidationError('invalid_option', message, { cause })
}

export function invocationOf(name: string, command: Command, args: readonly string[]): Invocation {
  const options = Object.entries(command.flags).map(
    ([flag, { value }]) => [flag, { type: value ? 'string' : 'boolean' }] as const,
  )
  try {
    const { values, positionals } = parseArgs({
      args: [...args],
      options: Object.fromEntries(options),
      allowPositionals: command.operands !== undefined,
    })
    const given = Object.entries(values)
    return {
      flags: Object.fromEntries(
        given.filter((entry): entry is [string, string] => typeof entry[1] === 'string'),
      ),
      switches: new Set(given.filter(([, value]) => value === true).map(([flag]) => flag)),
      operands: positionals,
    }
  } catch (cause) {
    throw misuse(name, messageOf(cause).split(/\.\s/)[0] ?? '', cause)
  }
}

/** Two aligned columns. */
export function columns(rows: readonly (readonly [string, string])[]): string {
  const width = Math.max(...rows.map(([left]) => left.length))
  return rows.map(([left, right]) => `  ${left.padEnd(width)}   ${right}`).join('\n')
}

export function helpOf(name: string, { summary, operands, flags, details }: Command): string {
  const rows = Object.entries(flags).map(
    ([flag, { value = '', help }]) => [`--${flag} ${value}`, help] as const,
  )
  const usage = ['Usage: pouchline', name, operands, rows.length > 0 && '[flags]']
  return [usage.filter(Boolean).join(' '), summary, columns(rows), details]
    .filter(Boolean)
    .join('\n\n')
}
