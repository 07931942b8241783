// Read the page's state from its address, and write it there.
// The state is { model, layouts, vary, paste }. Each layout is a Map from a field's name to its text.
const SECOND = "b.";
const CODE_FIELDS = ["data", "parity", "code", "replicas", "vdev"];
const PASTED = "pasted";

export const inputsOf = (example) => new Map(Object.entries(example));
export const opening = (form) => inputsOf(Object.values(form.examples)[0]);
const namesCode = (inputs) => CODE_FIELDS.some((name) => inputs.has(name));

export function readAddress(models) {
  const entries = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B"));
  if (entries.has(PASTED)) return { model: "pool", layouts: [new Map()], paste: { text: "" } };
  const named = entries.get("model") ?? "system";
  const model = Object.hasOwn(models, named) ? named : "system";
  const form = models[model];
  const layouts = [new Map()];
  let isWhole = false;
  for (const [key, text] of entries) {
    isWhole ||= CODE_FIELDS.includes(key);
    if (key === "model" || key === "vary") continue;
    const second = key.startsWith(SECOND);
    const name = key.slice(second * SECOND.length).replaceAll("-", "_");
    if (!text.trim() && !CODE_FIELDS.includes(name)) continue;
    const inputs = (layouts[+second] ??= new Map());
    const adds = inputs.has(name) && form.fields.some((field) => field.name === name && field.repeated);
    if (text.trim()) inputs.set(name, adds ? `${inputs.get(name)}\n${text}` : text);
  }
  // A link that names no code at all is taken as changes to an example.
  if (!isWhole) {
    const hasInputs = layouts.some((inputs) => inputs.size);
    layouts[0] = hasInputs ? new Map([...inputsOf(form.baseOfShortLinks), ...layouts[0]]) : opening(form);
  }
  const known = new Set(form.fields.map((field) => field.name));
  const strays = layouts.flatMap((inputs) => [...inputs.keys()].filter((name) => !known.has(name)));
  for (const inputs of layouts) strays.forEach((name) => inputs.delete(name));
  const ignored = [...(named === model ? [] : [`model=${named}`]), ...strays];
  return { model, layouts, vary: entries.get("vary"), ignored };
}

function pairsOf({ model, layouts, vary, paste }) {
  // Any field may hold a name from pasted output, so the link then only says that there was some.
  if (paste) return [[PASTED, "1"]];
  // A blank code keeps an unfinished layout from being read as changes to an example.
  const blankCode = [model === "pool" ? "vdev" : "data", ""];
  const entries = layouts.flatMap((inputs, i) =>
    [...inputs, ...(namesCode(inputs) ? [] : [blankCode])].map(([name, text]) => [(i ? SECOND : "") + name, text]));
  return [["model", model], ...entries, ["vary", vary]];
}

export function writeAddress(state) {
  const pairs = pairsOf(state).map((pair) => pair.map(encodeURIComponent).join("="));
  history.replaceState(null, "", `#${pairs.join("&")}`);
}
