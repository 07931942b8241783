// The form, made from the model's declared parameters.
import { LETTERS, byId, element, words } from "./dom.js";

const idOf = (name, layout) => (layout ? `b-${name}` : name);

function control(field, inputs, layout, compared) {
  const text = inputs.get(field.name) ?? "";
  const attributes = {
    id: idOf(field.name, layout),
    name: idOf(field.name, layout),
    "data-field": field.name,
    "data-layout": layout,
    "aria-describedby": `${field.name}-help ${field.name}-error`,
    "aria-label": compared && `${words(field.name)}, layout ${LETTERS[layout]}`,
  };
  const choices = [...new Set(["", ...field.choices, text])];
  const node = field.choices.length
    ? element("select", attributes, choices.map((c) => element("option", { value: c }, c || field.default || "–")))
    : element(field.repeated ? "textarea" : "input",
      { ...attributes, placeholder: field.default, autocomplete: "off", spellcheck: "false", autocapitalize: "off" });
  node.value = text;
  return node;
}

function row(field, layouts) {
  return element(
    "div",
    { class: "field" },
    element("label", { for: field.name }, words(field.name)),
    layouts.map((inputs, layout) => control(field, inputs, layout, layouts.length > 1)),
    element("small", { id: `${field.name}-help`, class: "help" }, field.help),
    element("p", { id: `${field.name}-error`, class: "error", role: "alert" }),
  );
}

export function drawForm({ fields, presets }, layouts) {
  const usual = ({ name }) =>
    layouts.some((inputs) => inputs.has(name)) || name in Object.values(presets)[0] || name === "mission";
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
}

export function markMistakes(answers) {
  for (const node of document.querySelectorAll("[aria-invalid]")) node.removeAttribute("aria-invalid");
  for (const node of document.querySelectorAll(".field .error")) node.textContent = "";
  answers.forEach(({ error, field }, layout) => {
    const node = field && byId(idOf(field, layout));
    if (!node) return;
    node.setAttribute("aria-invalid", "true");
    node.closest("details")?.setAttribute("open", "");
    byId(`${field}-error`).textContent = error;
  });
}
