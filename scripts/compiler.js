import { join } from 'node:path'
import ts from 'typescript'
import { root } from './manifest.js'

const { config } = ts.readConfigFile(join(root, 'tsconfig.json'), ts.sys.readFile)

/**
 * A program with the project's options.
 * @param {string[]} files
 * @param {object} changes Compiler options, as tsconfig.json writes them.
 * @param {(path: string) => string | undefined} [textOf] A file's text, in place of the disk's.
 */
export function createProgram(files, changes, textOf = () => undefined) {
  const compilerOptions = { ...config.compilerOptions, ...changes }
  const { options } = ts.parseJsonConfigFileContent({ compilerOptions, files }, ts.sys, root)
  const host = ts.createCompilerHost(options)
  host.jsDocParsingMode = ts.JSDocParsingMode.ParseNone
  host.getCurrentDirectory = () => root
  host.directoryExists = undefined
  host.readFile = (path) => textOf(path) ?? ts.sys.readFile(path)
  host.fileExists = (path) => ts.sys.fileExists(path) || textOf(path) !== undefined
  return ts.createProgram(files, options, host)
}
