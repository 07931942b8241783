// Compile the bytecode and answer the examples ahead of time, with the page's own Python:
// node precompile.mjs PYODIDE_FOLDER PACKAGES.tar STDLIB_OUT.zip PACKAGES_OUT.tar PREBUILT_OUT.js
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const [folder, packages, stdlibOut, packagesOut, prebuiltOut] = process.argv.slice(2);
const { loadPyodide } = await import(pathToFileURL(join(folder, "pyodide.mjs")));
const python = await loadPyodide({ indexURL: folder });
python.unpackArchive(new Uint8Array(readFileSync(packages)), "tar", { extractDir: "/packages" });
python.pyimport("sys").path.append("/packages");
try {
  python.runPython(readFileSync(new URL("precompile.py", import.meta.url), "utf-8"));
} catch (error) {
  console.error(error.message); // Node.js would bury it under Pyodide's source.
  process.exit(1);
}
writeFileSync(stdlibOut, python.FS.readFile("/tmp/stdlib.zip"));
writeFileSync(packagesOut, python.FS.readFile("/tmp/packages.tar"));
writeFileSync(prebuiltOut, python.FS.readFile("/tmp/prebuilt.js"));
