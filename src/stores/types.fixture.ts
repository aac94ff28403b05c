import ts from 'typescript'

/** Compiles the lines as the file at `path`, and gives those that have a type error. */
export function faultyLines(path, lines) {
  const name = ts.sys.resolvePath(path)
  const options = { strict: true, skipLibCheck: true, types: [], module: ts.ModuleKind.NodeNext }
  const host = ts.createCompilerHost(options)
  host.readFile = (file) => (file === name ? lines.join('\n') : ts.sys.readFile(file))
  const program = ts.createProgram([name], options, host)
  const file = program.getSourceFile(name)
  const faulty = program
    .getSemanticDiagnostics(file)
    .map(({ start }) => lines[file.getLineAndCharacterOfPosition(start).line])
  return [...new Set(faulty)]
}
