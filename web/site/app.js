import { opening, presetOf, readAddress, writeAddress } from "./address.js";
import { drawAnswers, replaceAnswers } from "./answers.js";
import { clearChart, drawChart } from "./chart.js";
import { byId, element, words } from "./dom.js";
import { drawForm, markMistakes } from "./form.js";
import { models } from "./prebuilt.js";
import { Solver } from "./solver.js";

const TYPING_MS = 80;
const solver = new Solver(showStatus);
let state, timer;
let work = new AbortController();

const awaitsAnswer = () => byId("results").getAttribute("aria-busy") === "true";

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
  if (awaitsAnswer()) replaceAnswers(loading ? "The answer for these inputs follows once Python has loaded." : "Solving…");
}

const options = (names, label = String) => names.map((name) => element("option", { value: name }, label(name)));
const plain = (inputs) => Object.fromEntries(inputs);
const same = (preset, inputs) =>
  Object.keys(preset).length === inputs.size && [...inputs].every(([name, text]) => preset[name] === text);

function offerAxes() {
  const given = ({ name, varies }) => varies && (name === "mission" || state.layouts[0].has(name));
  const names = models[state.model].fields.filter(given).map((field) => field.name);
  if (!names.includes(state.vary)) state.vary = names[0];
  byId("vary").replaceChildren(...options(names, words));
  byId("vary").value = state.vary;
}

// Each question waits for the one before, so that a newer input is never queued behind many.
async function answer(signal) {
  const { model, layouts, vary } = structuredClone(state);
  const ask = (...question) => solver.ask(question, signal);
  const answers = [];
  for (const inputs of layouts) answers.push(await ask("solve", model, plain(inputs)));
  markMistakes(answers);
  drawAnswers(answers);
  byId("results").setAttribute("aria-busy", "false");
  const axis = await ask("steps", model, plain(layouts[0]), vary);
  const curves = layouts.map(() => []);
  for (const [layout, inputs] of layouts.entries()) {
    for (const { text } of axis.values) {
      const point = !answers[layout].error && (await ask("point", model, { ...plain(inputs), [vary]: text }));
      curves[layout].push(point ? point.nines : null);
    }
  }
  drawChart(vary, axis, curves);
  byId("chart").setAttribute("aria-busy", "false");
}

function showFailure({ message }) {
  if (awaitsAnswer()) replaceAnswers(message);
  else byId("chart").textContent = message;
  byId("chart").setAttribute("aria-label", message);
  for (const id of ["results", "chart"]) byId(id).setAttribute("aria-busy", "false");
}

// The old answer goes at once: it must never stand beside inputs that are not its own.
function update({ typing = false, chartOnly = false } = {}) {
  work.abort();
  clearTimeout(timer);
  const { signal } = (work = new AbortController());
  offerAxes();
  writeAddress(state);
  if (!chartOnly) byId("results").setAttribute("aria-busy", "true");
  showStatus();
  clearChart();
  byId("chart").setAttribute("aria-busy", "true");
  const begin = () => {
    solver.abandonSlowWork();
    answer(signal).catch((error) => signal.aborted || showFailure(error));
  };
  if (typing) timer = setTimeout(begin, TYPING_MS);
  else begin();
}

function show(next) {
  state = next;
  byId("model").value = state.model;
  const { presets } = models[state.model];
  byId("example").replaceChildren(...options(["", ...Object.keys(presets)], (name) => name || "Your own"));
  byId("example").value = Object.keys(presets).find((name) => same(presets[name], state.layouts[0])) ?? "";
  byId("compare").checked = state.layouts.length > 1;
  drawForm(models[state.model], state.layouts);
  update();
}

function listen() {
  const withLayouts = (layouts, model = state.model) => show({ model, layouts, vary: state.vary });
  byId("model").onchange = ({ target }) => withLayouts([opening(models, target.value)], target.value);
  byId("example").onchange = ({ target: { value } }) => {
    if (!value) return;
    withLayouts([presetOf(models[state.model].presets[value]), ...state.layouts.slice(1)]);
  };
  byId("compare").onchange = ({ target }) =>
    withLayouts([state.layouts[0], ...(target.checked ? [new Map(state.layouts[0])] : [])]);
  byId("vary").onchange = ({ target }) => {
    state.vary = target.value;
    update({ chartOnly: true });
  };
  byId("fields").oninput = ({ target: { dataset, value } }) => {
    const inputs = state.layouts[dataset.layout];
    value.trim() ? inputs.set(dataset.field, value.trim()) : inputs.delete(dataset.field);
    byId("example").value = "";
    state.ignored = [];
    update({ typing: true });
  };
  byId("inputs").onsubmit = (event) => event.preventDefault();
  byId("print").onclick = () => print();
  byId("skip").onclick = () => byId("results").focus();
  onhashchange = () => show(readAddress(models));
}

byId("model").replaceChildren(...options(Object.keys(models)));
document.querySelector("main").hidden = false;
listen();
show(readAddress(models));
solver.warmUp(["solve", state.model, plain(state.layouts[0])], work.signal);
