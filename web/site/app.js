// The page's state, and what happens when it changes.
import { inputsOf, opening, readAddress, writeAddress } from "./address.js";
import { drawAnswers, replaceAnswers, showNoAnswer } from "./answers.js";
import { clearChart, drawChart } from "./chart.js";
import { byId, option } from "./dom.js";
import { drawForm, markMistakes, showFilledIn, showSources } from "./form.js";
import { listenForPastes, readPaste, showPaste } from "./paste.js";
import { models } from "./prebuilt.js";
import { Solver } from "./solver.js";
import { apply, clearWhatIf, drawWhatIf, showApplied, undo } from "./what-if.js";

const TYPING_MS = 80;
// What was typed here was meant for one pool, and is not carried over to the next that is pasted.
const ABOUT_ONE_POOL = ["vdev", "drive_size", "fill", "spares", "spares_used", "missing", "label"];
const solver = new Solver(showStatus);
let state, timer;
let work = new AbortController();

const isBusy = (id) => byId(id).getAttribute("aria-busy") === "true";
const setBusy = (id, busy) => byId(id).setAttribute("aria-busy", String(busy));
const plain = (inputs) => Object.fromEntries(inputs);
const same = (example, inputs) =>
  Object.keys(example).length === inputs.size && [...inputs].every(([name, text]) => example[name] === text);

function showStatus() {
  const loading = solver.progress !== null;
  byId("progress").hidden = !loading;
  byId("progress").value = solver.progress ?? 1;
  byId("status").classList.toggle("error", Boolean(solver.loadFailure));
  byId("status").textContent = [
    state.ignored?.length && `Not known, and left out of the link: ${state.ignored.join(", ")}.`,
    loading && "Loading Python. You can type already.",
    solver.loadFailure,
  ].filter(Boolean).join(" ");
  if (isBusy("results")) replaceAnswers(loading ? "The answer for these inputs follows once Python has loaded." : "Solving…");
}

function offerAxes() {
  const { fields, presets, openingChart } = models[state.model];
  const [inputs] = state.layouts;
  const hasPreset = state.paste || inputs.has("preset");
  const hasValue = (name) => name === "mission" || inputs.has(name) || (hasPreset && name in presets.field);
  const axes = fields.filter(({ name, varies }) => varies && hasValue(name));
  const names = axes.map((field) => field.name);
  state.vary = [state.vary, openingChart].find((name) => names.includes(name)) ?? names[0];
  byId("vary").replaceChildren(...axes.map(({ name, label }) => option(name, label)));
  byId("vary").value = state.vary;
}

async function whatIfLists(askAbout, inputs) {
  for (let count = 1; ; count++) {
    const found = await askAbout("what_if", inputs, count);
    if (found) return found.lists;
  }
}

async function curvesOver(askAbout, layouts, answers, vary) {
  const axis = await askAbout("steps", layouts[0], vary);
  const curves = layouts.map(() => []);
  for (const [layout, inputs] of layouts.entries()) {
    for (const { text } of axis.values) {
      const point = !answers[layout].error && (await askAbout("point", { ...inputs, [vary]: text }));
      curves[layout].push(point ? point.nines : null);
    }
  }
  return [axis, curves];
}

// Each question waits for the one before, so that a newer input is never queued behind many.
async function answer(signal) {
  const { model, vary, paste } = state;
  const layouts = state.layouts.map(plain);
  const ask = (...question) => solver.ask(question, signal);
  if (paste && !paste.pools) await readPaste(paste, ask);
  const source = paste ? { text: paste.text, pool: paste.pool } : null;
  const askAbout = (question, inputs, ...rest) => ask(question, model, inputs, source, ...rest);

  const answers = [];
  for (const inputs of layouts) answers.push(await askAbout("solve", inputs));
  if (isBusy("results")) {
    markMistakes(answers);
    showFilledIn(models[model], state.layouts, answers);
    drawAnswers(answers);
    setBusy("results", false);
  }
  if (isBusy("what-if")) {
    clearWhatIf("Trying single changes…");
    const lists = [];
    for (const [i, inputs] of layouts.entries()) lists.push(answers[i].nines ? await whatIfLists(askAbout, inputs) : []);
    drawWhatIf(lists, applyChange);
    setBusy("what-if", false);
  }
  drawChart(byId("vary").selectedOptions[0].text, ...(await curvesOver(askAbout, layouts, answers, vary)));
  setBusy("chart", false);
}

function showFailure({ message }) {
  if (isBusy("results")) {
    markMistakes([]);
    showNoAnswer(message);
  } else {
    byId("chart").textContent = message;
  }
  if (isBusy("what-if")) drawWhatIf([]);
  for (const id of ["results", "what-if", "chart"]) setBusy(id, false);
}

// The old answer goes at once: it must never stand beside inputs that are not its own.
function update({ typing = false, chartOnly = false } = {}) {
  work.abort();
  clearTimeout(timer);
  const { signal } = (work = new AbortController());
  offerAxes();
  writeAddress(state);
  if (!chartOnly) {
    for (const id of ["results", "what-if"]) setBusy(id, true);
    clearWhatIf();
  }
  showStatus();
  clearChart();
  setBusy("chart", true);
  const begin = () => {
    solver.abandonSlowWork();
    answer(signal).catch((error) => signal.aborted || showFailure(error));
  };
  if (typing) timer = setTimeout(begin, TYPING_MS);
  else begin();
}

function show(next, how) {
  state = { applied: [], ...next };
  const form = models[state.model];
  const names = Object.keys(form.examples);
  byId("model").value = state.model;
  byId("example").replaceChildren(option("", "Your own"), ...names.map((name) => option(name, name)));
  byId("example").value = names.find((name) => !state.paste && same(form.examples[name], state.layouts[0])) ?? "";
  byId("compare").checked = state.layouts.length > 1;
  showPaste(state.paste);
  showApplied(state);
  drawForm(form, state);
  update(how);
}

function applyChange(layout, row) {
  state.applied.push(apply(state.layouts, layout, row));
  show(state);
  byId("undo").focus();
}

function undoChange() {
  undo(state.layouts, state.applied.pop());
  show(state);
  if (!state.applied.length) byId("overview").focus({ preventScroll: true });
}

// Rates that were typed for pasted output carry over to more of it. Nothing else does.
function showPasted(paste, how) {
  for (const change of state.applied.toReversed()) undo(state.layouts, change);
  const kept = state.paste ? [...state.layouts[0]].filter(([name]) => !ABOUT_ONE_POOL.includes(name)) : [];
  show({ model: "pool", layouts: [new Map(kept)], vary: state.paste && state.vary, paste }, how);
}

function showExample(model, inputs = opening(models[model])) {
  // A second layout stays for comparison, unless it may hold names from pasted output.
  const others = model === state.model && !state.paste ? state.layouts.slice(1) : [];
  show({ model, layouts: [inputs, ...others], vary: model === state.model && state.vary });
}

function edit({ target: { dataset, value } }) {
  const inputs = state.layouts[dataset.layout];
  if (value.trim()) inputs.set(dataset.field, value.trim());
  else inputs.delete(dataset.field);
  if (state.paste?.text === "") showPaste((state.paste = null)); // A link asked for output, and none came.
  byId("example").value = "";
  state.ignored = [];
  showSources(models[state.model], state);
  update({ typing: true });
}

function listen() {
  byId("model").onchange = ({ target }) => showExample(target.value);
  byId("example").onchange = ({ target: { value } }) => {
    if (value) showExample(state.model, inputsOf(models[state.model].examples[value]));
  };
  byId("compare").onchange = ({ target }) => {
    const [first] = state.layouts;
    const applied = state.applied.filter((change) => change.layout === 0);
    show({ ...state, layouts: target.checked ? [first, new Map(first)] : [first], applied });
  };
  byId("vary").onchange = ({ target }) => {
    state.vary = target.value;
    update({ chartOnly: true });
  };
  listenForPastes((paste) => (paste ? showPasted(paste, { typing: true }) : showExample("pool")));
  byId("pool").onchange = ({ target }) => showPasted({ ...state.paste, pool: target.value });
  byId("fields").oninput = edit;
  byId("undo").onclick = undoChange;
  byId("inputs").onsubmit = (event) => event.preventDefault();
  byId("print").onclick = () => print();
  byId("skip").onclick = () => byId("overview").focus();
  onhashchange = () => show(readAddress(models));
}

byId("model").replaceChildren(...Object.entries(models).map(([name, { label }]) => option(name, label)));
document.querySelector("main").hidden = false;
listen();
show(readAddress(models));
solver.warmUp(["solve", state.model, plain(state.layouts[0]), null], work.signal);
