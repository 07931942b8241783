export const byId = (id) => document.getElementById(id);

// Children that are text become text nodes: no text of the user's is ever parsed as markup.
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false && value !== undefined) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...children.flat(Infinity).filter(Boolean));
  return node;
}

export const element = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
export const svgElement = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
export const option = (value, label) => element("option", { value }, label);

export function button(attributes, onClick, ...children) {
  const node = element("button", { type: "button", ...attributes }, children);
  node.onclick = onClick;
  return node;
}

// The space stays as it was, so that the form does not move under the user's hands.
export function replaceKeepingSpace(node, ...children) {
  node.style.minHeight = `${node.getBoundingClientRect().height}px`;
  node.replaceChildren(...children);
}

// One article for each layout, side by side. `content` takes an item and its layout's number.
export function drawEachLayout(node, items, content) {
  const compared = items.length > 1;
  node.style.minHeight = "";
  node.classList.toggle("compared", compared);
  node.replaceChildren(...items.map((item, i) =>
    element("article", { class: `layout-${LETTERS[i]}` },
      compared && element("h2", { class: "letter" }, `Layout ${LETTERS[i]}`), content(item, i))));
}

export const LETTERS = ["A", "B"];
