// The form, made from the model's declared parameters.
import { LETTERS, byId, element, option } from "./dom.js";

const ALWAYS_SHOWN = ["mission", "spares"];
const idOf = (name, layout) => (layout ? `b-${name}` : name);
const choiceLabel = (field, value) => field.choices.find((choice) => choice.value === value)?.label ?? value;
const defaultLabel = (field) => choiceLabel(field, field.default) || (field.name === "preset" ? "None" : "–");

function control(field, inputs, layout, compared) {
  const text = inputs.get(field.name) ?? "";
  const attributes = {
    id: idOf(field.name, layout),
    "data-field": field.name,
    "data-layout": layout,
    "aria-describedby": `${field.name}-help ${field.name}-error`,
    "aria-label": compared && `${field.label}, layout ${LETTERS[layout]}`,
    autocomplete: "off",
  };
  const values = [...new Set(["", ...field.choices.map((choice) => choice.value), text])];
  const node = field.choices.length
    ? element("select", attributes, values.map((value) => option(value, choiceLabel(field, value) || defaultLabel(field))))
    : element(field.repeated ? "textarea" : "input",
      { ...attributes, placeholder: field.default, spellcheck: "false", autocapitalize: "off", wrap: field.repeated && "off" });
  node.value = text;
  return node;
}

function row(field, layouts) {
  return element(
    "div",
    { class: field.repeated ? "field wide" : "field" },
    element("label", { for: field.name }, field.label),
    layouts.map((inputs, layout) => control(field, inputs, layout, layouts.length > 1)),
    element("small", { id: `${field.name}-help`, class: "help" }, field.help, element("span", { class: "source" })),
    element("p", { id: `${field.name}-error`, class: "error", role: "alert" }),
  );
}

// Under each field that a preset can fill in, its value and its source.
export function showSources({ presets }, { layouts, paste }) {
  const chosen = new Set(layouts.map((inputs) => inputs.get("preset") ?? (paste && "field")));
  const inUse = Object.keys(presets).filter((preset) => chosen.has(preset));
  for (const name of Object.keys(presets.field)) {
    const lines = new Set(inUse.map((preset) => `Preset of ${presets[preset][name].join(": ")}`));
    byId(`${name}-help`).querySelector(".source").replaceChildren(...[...lines].map((line) => element("span", {}, line)));
  }
}

export function drawForm(form, state) {
  const { fields, examples, presets } = form;
  const { layouts } = state;
  const usualNames = new Set([...ALWAYS_SHOWN, ...Object.keys({ ...Object.values(examples)[0], ...presets.field })]);
  const usual = ({ name }) => usualNames.has(name) || layouts.some((inputs) => inputs.has(name));
  const sets = (some) =>
    [...Map.groupBy(some, (field) => field.topic)].map(([topic, members]) =>
      element("fieldset", {}, element("legend", {}, topic), members.map((field) => row(field, layouts))),
    );
  const heads = element("div", { class: "field heads", "aria-hidden": "true" }, element("span"),
    LETTERS.map((letter) => element("b", { class: `layout-${letter}` }, letter)));
  byId("fields").classList.toggle("compared", layouts.length > 1);
  byId("fields").replaceChildren(
    heads,
    ...sets(fields.filter(usual)),
    element("details", {}, element("summary", {}, "More options"), sets(fields.filter((f) => !usual(f)))),
  );
  showSources(form, state);
}

// An empty field shows the value that a preset or pasted output gives it.
export function showFilledIn({ fields }, layouts, answers) {
  answers.forEach(({ fromPreset = {}, fromPaste = {} }, layout) => {
    for (const field of fields) {
      const node = byId(idOf(field.name, layout));
      const value = fromPreset[field.name] ?? fromPaste[field.name];
      node.classList.toggle("filled-in", value !== undefined);
      if (field.choices.length) node.options[0].text = value ? choiceLabel(field, value) : defaultLabel(field);
      else node.placeholder = value ?? field.default;
      // Pasted vdevs are too long to type again, so they are there to be edited.
      const isUntouched = !layouts[layout].has(field.name) && node !== document.activeElement;
      if (field.repeated && isUntouched) node.value = value ?? "";
    }
  });
}

export function markMistakes(answers) {
  for (const node of document.querySelectorAll("#fields [aria-invalid]")) node.removeAttribute("aria-invalid");
  for (const node of document.querySelectorAll("#fields .error")) node.textContent = "";
  answers.forEach(({ error, field }, layout) => {
    const node = field && byId(idOf(field, layout));
    if (!node) return;
    node.setAttribute("aria-invalid", "true");
    node.closest("details")?.setAttribute("open", "");
    byId(`${field}-error`).textContent = error;
  });
}

export const focusField = (name, layout) => byId(idOf(name, layout)).focus();
