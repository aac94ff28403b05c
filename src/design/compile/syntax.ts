import type * as Parser from '@babel/parser'
import { messageOf } from '../../model/errors.js'
import { requireInNode } from '../node-only.js'

/** What is wrong with some source text, and on which of its lines. */
export interface Fault {
  readonly line: number
  readonly problem: string
}

export type Parse = typeof Parser.parse

const BUILT_IN = /^_(sum|count|stats|approx_count_distinct|first|last|(top|bottom)_\d+)$/

export async function loadParser(): Promise<Parse> {
  return (await requireInNode<typeof Parser>('@babel/parser')).parse
}

export function faultOf(error: unknown): Fault {
  const reason = messageOf(error).replace(/\.? \(\d+:\d+\)$/, '')
  const line = (error as { loc?: { line: number } }).loc?.line ?? 1
  return { line, problem: `Syntax error: ${reason}. Correct it.` }
}

/** CouchDB takes an anonymous function as a statement, which JavaScript does not. */
function named(source: string): string {
  let count = 0
  return source.replace(/(?<![.\w$])function(?=\s*\()/g, () => `function _anonymous${count++}`)
}

/** A stored function is a program that ends in one. */
export function functionFault(parse: Parse, source: string): Fault | undefined {
  try {
    const { body } = parse(named(source), { sourceType: 'script' }).program
    const last = body.findLast(({ type }) => type !== 'EmptyStatement')
    if (last?.type === 'FunctionDeclaration' || last?.type === 'ExpressionStatement') return
    const problem = 'A stored function must end with the function itself. Move it to the end.'
    return { line: last?.loc?.start.line ?? 1, problem: last ? problem : 'Write a function here.' }
  } catch (error) {
    return faultOf(error)
  }
}

export function reduceFault(parse: Parse, source: string): Fault | undefined {
  if (!/^_\w*$/.test(source.trim())) return functionFault(parse, source)
  if (BUILT_IN.test(source.trim())) return
  const problem = `There is no built-in reduce "${source.trim()}". Use _count, _sum or _stats.`
  return { line: 1, problem }
}

export function moduleFault(parse: Parse, source: string): Fault | undefined {
  try {
    parse(named(source), { sourceType: 'script', allowReturnOutsideFunction: true })
  } catch (error) {
    return faultOf(error)
  }
}
