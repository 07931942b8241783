// The what-if lists, and the changes from them that have been applied.
import { LETTERS, button, byId, drawEachLayout, element, replaceKeepingSpace } from "./dom.js";

// Give a layout the inputs of a row, and return what `undo` needs to take that back.
export function apply(layouts, layout, { change, inputs }) {
  const before = layouts[layout];
  const after = (layouts[layout] = new Map(Object.entries(inputs)));
  const changed = [...before.keys(), ...after.keys()].filter((name) => before.get(name) !== after.get(name));
  return { layout, change, oldTexts: changed.map((name) => [name, before.get(name)]) };
}

// Only the fields that the change set go back, so that later edits of others stay.
export function undo(layouts, { layout, oldTexts }) {
  for (const [name, text] of oldTexts) {
    if (text === undefined) layouts[layout].delete(name);
    else layouts[layout].set(name, text);
  }
}

export function showApplied({ applied, layouts }) {
  const words = ({ change, layout }) => (layouts.length > 1 ? `${change} (layout ${LETTERS[layout]})` : change);
  byId("applied").hidden = !applied.length;
  byId("applied-changes").textContent = `Applied: ${applied.map(words).join("; ")}.`;
  byId("undo").textContent = applied.length > 1 ? "Undo the last" : "Undo";
}

export function clearWhatIf(message = "") {
  replaceKeepingSpace(byId("what-if"), element("article", { class: "no-answer" }, message));
}

// `listsOfLayouts` has the lists of each layout. `onClick` gets a layout's number and a row.
export function drawWhatIf(listsOfLayouts, onClick) {
  const entry = (row, layout) =>
    element("li", {}, button({ "data-nines": row.digits }, () => onClick(layout, row),
      element("span", { class: "change" }, row.change), " ",
      element("b", {}, `${row.nines} nines`), " ",
      element("span", { class: "difference" }, row.difference)));
  const content = (lists, layout) => lists.length > 0 && [
    element("div", { class: "lists" }, lists.map(({ heading, rows }) =>
      element("section", {}, element("h3", {}, heading), element("ul", {}, rows.map((row) => entry(row, layout)))))),
    element("small", { class: "screen-only" }, "Each line is one change from the present inputs. Click it to apply it."),
  ];
  drawEachLayout(byId("what-if"), listsOfLayouts, content);
  byId("what-if").hidden = !listsOfLayouts.some((lists) => lists.length);
}
