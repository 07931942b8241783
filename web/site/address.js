// The state is { model, layouts, vary }. Each layout is a Map from a field's name to its text.
const SECOND = "b.";
const CODE_FIELDS = ["data", "parity", "code"];

export const presetOf = (inputs) => new Map(Object.entries(inputs));
export const opening = (models, model) => presetOf(Object.values(models[model].presets)[0]);

export function readAddress(models) {
  const entries = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B"));
  const named = entries.get("model") ?? "system";
  const model = Object.hasOwn(models, named) ? named : "system";
  const layouts = [new Map()];
  for (const [key, text] of entries) {
    if (key === "model" || key === "vary" || !text.trim()) continue;
    const second = key.startsWith(SECOND);
    const inputs = (layouts[+second] ??= new Map());
    const name = key.slice(second * SECOND.length).replaceAll("-", "_");
    const adds = inputs.has(name) && models[model].fields.some((field) => field.name === name && field.repeated);
    inputs.set(name, adds ? `${inputs.get(name)}\n${text}` : text);
  }
  // A link that names no code at all is taken as changes to the opening example.
  const whole = (inputs) => CODE_FIELDS.some((name) => inputs.has(name));
  if (!whole(layouts[0])) layouts[0] = new Map([...opening(models, model), ...layouts[0]]);
  const known = new Set(models[model].fields.map((field) => field.name));
  const strays = layouts.flatMap((inputs) => [...inputs.keys()].filter((name) => !known.has(name)));
  for (const inputs of layouts) strays.forEach((name) => inputs.delete(name));
  const ignored = [...(named === model ? [] : [`model=${named}`]), ...strays];
  return { model, layouts, vary: entries.get("vary") ?? "parity", ignored };
}

export function writeAddress({ model, layouts, vary }) {
  const entries = layouts.flatMap((inputs, i) => [...inputs].map(([n, t]) => [(i ? SECOND : "") + n, t]));
  const pairs = [["model", model], ...entries, ["vary", vary]];
  history.replaceState(null, "", "#" + pairs.map((pair) => pair.map(encodeURIComponent).join("=")).join("&"));
}
