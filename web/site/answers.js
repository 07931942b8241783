// Lay out what Python said. Nothing is computed here.
import { LETTERS, byId, element } from "./dom.js";

const list = (items, kind = "") => element("ul", { class: kind }, items.map((item) => element("li", {}, item)));
const part = (title, ...content) => element("section", {}, element("h3", {}, title), ...content);
const table = (rows, kind = "") =>
  element("table", { class: kind }, element("tbody", {}, rows.map(([head, ...cells]) =>
    element("tr", {}, element("th", { scope: "row" }, head), cells.map((cell) => element("td", {}, cell))))));

function bar({ label, nines, share }) {
  const filled = element("span", { class: "filled" });
  filled.style.width = `${100 * share}%`;
  return [label, element("span", { class: "track", "aria-hidden": "true" }, filled), nines];
}

function overview(answer) {
  if (answer.error) return [element("p", { class: "error" }, `No answer: ${answer.error}`)];
  const warnings = answer.notes.length ? list(answer.notes, "warnings") : "";
  if (!answer.nines) return [table(answer.rows.map((row) => [row.name, row.value])), warnings];
  const kind = answer.proven ? "nines or more, proven" : "nines, by an approximation";
  return [
    element("p", { class: "floor" }, element("strong", {}, answer.nines), ` ${kind}`),
    ...answer.summary.map((line, i) => element("p", { class: i ? "" : "odds" }, line)),
    warnings,
    element("div", { class: "parts" },
      part("What each cause costs, in nines", table(answer.causes.map(bar), "bars")),
      part("The chance of loss", table(answer.risks.map((r) => [`in ${r.span}`, element("span", { title: r.value }, r.odds)]))),
      answer.rebuilds.length > 0 && part("Time to rebuild", table(answer.rebuilds.map((r) => [`a ${r.label}`, r.text])))),
  ];
}

function particulars(answer, letter) {
  if (answer.error) return [];
  const file = `data:application/toml;charset=utf-8,${encodeURIComponent(answer.scenario)}`;
  const figure = (row) => [row.name, [element("span", { "data-result": row.name }, row.value), element("small", {}, row.remark)]];
  return [
    part("Figures", table(answer.rows.map(figure), "figures")),
    part("Assumptions", list(answer.assumptions)),
    part("The same on the command line", element("pre", { class: "command" },
      answer.command.split(/( )(?=--)/).map((words) => (words === " " ? words : element("span", {}, words))))),
    element("details", { class: "screen-only" }, element("summary", {}, "As a scenario file"),
      element("pre", { class: "scenario" }, answer.scenario),
      element("a", { href: file, download: `layout-${letter.toLowerCase()}.toml` }, "Download it")),
  ];
}

// The space stays as it was, so that the form does not move under the user's hands.
export function replaceAnswers(message) {
  for (const node of ["overview", "particulars"].map(byId)) {
    node.style.minHeight = `${node.getBoundingClientRect().height}px`;
  }
  byId("overview").replaceChildren(element("article", { class: "no-answer" }, message));
  byId("particulars").replaceChildren();
}

export function drawAnswers(answers) {
  const compared = answers.length > 1;
  for (const [id, content] of [["overview", overview], ["particulars", particulars]]) {
    byId(id).style.minHeight = "";
    byId(id).classList.toggle("compared", compared);
    byId(id).replaceChildren(...answers.map((answer, i) =>
      element("article", { class: `layout-${LETTERS[i]}` },
        compared && element("h2", {}, `Layout ${LETTERS[i]}`), content(answer, LETTERS[i]))));
  }
}
