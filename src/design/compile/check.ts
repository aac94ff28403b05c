import { isDesignId } from '../../model/document.js'
import { ValidationError } from '../../model/errors.js'
import { isPresent, readField } from '../../query/field-path.js'
import { KINDS, hasFunctions, kindAt, leavesOf } from '../build/slots.js'
import type { CompiledDocument } from '../document.js'
import type { Files } from './files.js'
import type { Origin, Reading } from './folder.js'
import { functionFault, loadParser, moduleFault, reduceFault, type Fault } from './syntax.js'

function lineOf(text: string, part: string): number | undefined {
  const at = text.indexOf(part)
  return at < 0 ? undefined : text.slice(0, at).split('\n').length
}

/** The source is a file's own text, or a string in it, which has one line. */
function lineIn(text: string, source: string, { line }: Fault): number | undefined {
  const start = lineOf(text, source)
  return start === undefined ? lineOf(text, JSON.stringify(source)) : start + line - 1
}

/** The file that gave the value at a path: the last reading that has the value wins the merge. */
function originOf(readings: readonly Reading[], path: readonly string[]): Origin | undefined {
  const reading = readings.findLast(({ tree }) => isPresent(readField(tree, path)))
  return reading?.origins.findLast((origin) => origin.path.every((key, at) => key === path[at]))
}

/** Throws for the first function or module of a design document that no server could compile. */
export async function checkSyntax(
  doc: CompiledDocument,
  readings: readonly Reading[],
  files: Files,
): Promise<void> {
  if (doc.language !== undefined && doc.language !== 'javascript') return
  if (!isDesignId(doc._id) && !hasFunctions(doc)) return
  const parse = await loadParser()
  for (const [path, source] of leavesOf(doc)) {
    if (typeof source !== 'string' || path[0] === '_attachments') continue
    const [origin, kind] = [originOf(readings, path), kindAt(path)]
    const isWholeFile = origin?.path.length === path.length
    if (!kind && !(isWholeFile && origin.file.endsWith('.js'))) continue
    const check = kind === KINDS.reduce ? reduceFault : kind ? functionFault : moduleFault
    const fault = check(parse, source)
    if (!fault) continue
    const where = `In line ${fault.line} of ${path.join('.')}: `
    if (!origin) {
      throw new ValidationError('invalid_value', where + fault.problem, { path: path.join('.') })
    }
    const line = lineIn(files.text(origin.file), source, fault)
    throw files.fault(origin.file, line, (isWholeFile ? '' : where) + fault.problem)
  }
}
