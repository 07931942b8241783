// Runs exactrel under Pyodide, and answers one question at a time.
import { loadPyodide } from "./vendor/pyodide.js";
import createPyodideModule from "./vendor/pyodide.asm.js";

const PACKAGES = "/packages";
const report = (progress) => postMessage({ progress });
const lastLine = (error) => String(error.message ?? error).trim().split("\n").at(-1);

async function packages() {
  const response = await fetch(new URL("packages.bin", import.meta.url));
  if (!response.ok) throw new Error(`packages.bin: ${response.status} ${response.statusText}`);
  return new Response(response.body.pipeThrough(new DecompressionStream("gzip"))).arrayBuffer();
}

// Pyodide only logs a failure to fetch or compile its WebAssembly, and then waits for ever.
// So that call is watched here. A missing standard library is named only by an unhandled rejection.
const interpreter = () =>
  new Promise((resolve, reject) => {
    onunhandledrejection = (event) => {
      event.preventDefault();
      reject(event.reason);
    };
    const instantiate = WebAssembly.instantiateStreaming;
    WebAssembly.instantiateStreaming = (...given) => {
      const instance = instantiate(...given);
      instance.catch((error) => reject(new Error(`pyodide.asm.wasm: ${error.message}`)));
      return instance;
    };
    const indexURL = new URL("vendor/", import.meta.url).href;
    loadPyodide({ indexURL, packageBaseUrl: indexURL, createPyodideModule }).then(resolve, reject);
  });

async function start() {
  const [python, archive] = await Promise.all([interpreter(), packages()]);
  onunhandledrejection = null;
  report(0.5);
  python.unpackArchive(archive, "tar", { extractDir: PACKAGES });
  const [sys, os] = ["sys", "os"].map((name) => python.pyimport(name));
  sys.path.append(PACKAGES);
  // Otherwise each of python-flint's forty modules gets its own copy of FLINT's table of symbols.
  sys.setdlopenflags(os.RTLD_NOW | os.RTLD_GLOBAL);
  report(0.7);
  return python.pyimport("calculator").respond;
}

try {
  const respond = await start();
  onmessage = ({ data: { id, question } }) => {
    try {
      postMessage({ id, answer: JSON.parse(respond(JSON.stringify(question))) });
    } catch (error) {
      postMessage({ id, failure: lastLine(error) });
    }
  };
  postMessage({ ready: true });
} catch (error) {
  postMessage({ loadFailure: lastLine(error) });
}
