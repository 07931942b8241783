// The drawing of a layout. Python says which boxes and drives it has; this gives them their places.
import { element, svgElement } from "./dom.js";

const DRIVE = { width: 12, height: 18 };
const GAP = 3, PADDING = 4, DIGIT_WIDTH = 6.5, MARGIN = 8;
// How many parts stand side by side in a box of each kind.
const COLUMNS = { vdev: 12, host: 4, rack: 1, datacenter: 2 };
// Drives differ by their marks, and not by colour alone.
const MARKS = { parity: "M4 13.5v-9h2.5a2.4 2.4 0 0 1 0 5H4", missing: "M3 5l6 8M9 5l-6 8", rebuilding: "M6 14V5M3 8l3-3.5L9 8", "used-spare": "M3 9h6" };

const at = (x, y, node) => svgElement("g", { transform: `translate(${x} ${y})` }, node);
const warningSign = () => [
  svgElement("path", { class: "sign", d: "M0-7L7 5.5H-7z" }),
  svgElement("path", { class: "sign-mark", d: "M0-2.5v3.5M0 2.5v1.5" }),
];

function drive(kind) {
  const mark = MARKS[kind] && svgElement("path", { d: MARKS[kind] });
  return { ...DRIVE, node: svgElement("g", { class: `drive ${kind}` }, svgElement("rect", { ...DRIVE, rx: 2 }), mark) };
}

function box({ kind, parts, more }, parentKind) {
  const inner = parts.map((part) => shape(part, kind));
  const holdsDrives = !parts[0].parts;
  // Within another box, drives lie in a flat row.
  const columns = holdsDrives && kind !== "vdev" ? (parentKind ? 8 : COLUMNS.host) : COLUMNS[kind];
  const nodes = [];
  let x = PADDING, y = PADDING, width = 0, bottom = 0;
  inner.forEach((part, i) => {
    if (i && i % columns === 0) [x, y] = [PADDING, bottom + GAP];
    nodes.push(at(x, y, part.node));
    x += part.width + GAP;
    [width, bottom] = [Math.max(width, x - GAP), Math.max(bottom, y + part.height)];
  });
  if (more) {
    const beside = holdsDrives && parentKind;
    nodes.push(svgElement("text", beside ? { x, y: bottom - 5 } : { x: PADDING, y: (bottom += 12) - 1 }, more));
    width = Math.max(width, (beside ? x : PADDING) + more.length * DIGIT_WIDTH);
  }
  const size = { width: width + PADDING, height: bottom + PADDING };
  return { ...size, node: svgElement("g", { class: `box ${kind}` }, svgElement("rect", { ...size, rx: 4 }), nodes) };
}

function shape(data, parentKind) {
  const drawn = data.parts ? box(data, parentKind) : drive(data.kind);
  if (data.weakest) {
    const ring = svgElement("rect", { class: "ring", x: -1, y: -1, width: drawn.width + 2, height: drawn.height + 2, rx: 3 });
    drawn.node = svgElement("g", { class: "weakest" }, drawn.node, ring, at(-1, -1, warningSign()));
  }
  return drawn;
}

function picture({ width, height, node }, margin = MARGIN) {
  const size = { width: width + margin + 2, height: height + margin + 2 };
  const viewBox = `${-margin} ${-margin} ${size.width} ${size.height}`;
  return svgElement("svg", { ...size, viewBox, "aria-hidden": "true" }, node);
}

// Each box at the top is a picture of its own, so that a row wraps on a narrow screen.
function row({ caption, shapes, more }) {
  return element("div", { class: "row" },
    element("p", { class: "caption" }, caption),
    shapes.length > 0 && element("div", { class: "shapes", role: "img", "aria-label": `A drawing of ${caption}` },
      shapes.map((data) => picture(shape(data))), more && element("span", {}, more)));
}

export function drawing({ rows, weakest, legend }) {
  const { drawn, listed = [] } = Object.groupBy(rows, ({ shapes }) => (shapes.length ? "drawn" : "listed"));
  const sign = picture({ width: 6, height: 5, node: warningSign() });
  return element("figure", { class: "drawing" },
    element("div", { class: "rows" }, drawn.map(row)),
    listed.length > 0 && element("details", {}, element("summary", {}, "The other vdevs"), listed.map(row)),
    element("figcaption", {},
      weakest && element("p", { class: "weakest-words" }, sign, weakest),
      element("p", { class: "legend", "aria-hidden": "true" },
        Object.entries(legend).map(([kind, words]) => element("span", {}, picture(drive(kind), 1), words)))));
}
