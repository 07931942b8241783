// The page's side of the worker. Questions that the build has answered never reach it.
import { answers } from "./prebuilt.js";

const PATIENCE_MS = 4000;
// The key is the whole question, with every input, so an answer cannot be given for other inputs.
const PREBUILT = new Map(answers.map(([question, answer]) => [JSON.stringify(question), answer]));

export class Solver {
  #worker;
  #waiting = new Map();
  #asked = 0;
  #lastHeard;
  #onChange;
  #loaded;
  progress; // From 0 to 1 while Python loads, and null once it has loaded or failed.
  loadFailure = "";

  constructor(onChange) {
    this.#onChange = onChange;
    this.#start();
  }

  #start() {
    let resolve;
    this.#loaded = new Promise((done) => (resolve = done));
    const finishLoading = (failure = "") => {
      this.loadFailure = failure && `Python could not be loaded (${failure}). Reload the page to try again; it keeps all inputs but pasted output.`;
      this.progress = null;
      this.#onChange();
      resolve();
    };
    this.progress = 0.1;
    this.#worker = new Worker(new URL("worker.js", import.meta.url), { type: "module" });
    this.#worker.onerror = ({ message }) => {
      finishLoading(message || "a script did not arrive");
      this.#failAll(this.loadFailure);
    };
    this.#worker.onmessage = ({ data }) => {
      if ("id" in data) return this.#receive(data);
      if (!("progress" in data)) return finishLoading(data.loadFailure);
      this.progress = data.progress;
      this.#onChange();
    };
  }

  #receive({ id, answer, failure }) {
    const { resolve, reject } = this.#waiting.get(id);
    this.#waiting.delete(id);
    this.#lastHeard = performance.now();
    failure === undefined ? resolve(answer) : reject(new Error(`It could not be solved here: ${failure}`));
  }

  #failAll(why) {
    for (const { reject } of this.#waiting.values()) reject(new Error(why));
    this.#waiting.clear();
  }

  // Python cannot be interrupted, so a long computation that nobody wants costs a new worker.
  abandonSlowWork() {
    if (this.#waiting.size && performance.now() - this.#lastHeard > PATIENCE_MS) {
      this.#worker.terminate();
      this.#failAll("abandoned");
      this.#start();
      this.#onChange();
    }
  }

  async ask(question, signal) {
    const key = JSON.stringify(question);
    const answer = PREBUILT.has(key) ? PREBUILT.get(key) : await this.#askPython(question, signal);
    signal.throwIfAborted();
    return answer;
  }

  // Python's first solve is slow, since it imports modules. If a prebuilt answer has spared it that,
  // get it over before the first edit. The answer is not used, and a failure to load is shown anyway.
  warmUp(question, signal) {
    if (PREBUILT.has(JSON.stringify(question))) this.#askPython(question, signal).catch(() => {});
  }

  // A question that is aborted while Python loads is never sent, so keystrokes do not pile up.
  async #askPython(question, signal) {
    await this.#loaded;
    signal.throwIfAborted();
    if (this.loadFailure) throw new Error(this.loadFailure);
    if (!this.#waiting.size) this.#lastHeard = performance.now();
    const id = ++this.#asked;
    this.#worker.postMessage({ id, question });
    return new Promise((resolve, reject) => this.#waiting.set(id, { resolve, reject }));
  }
}
