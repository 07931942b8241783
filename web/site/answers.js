// Lay out what Python said. Nothing is computed here.
import { LETTERS, button, byId, drawEachLayout, element, replaceKeepingSpace } from "./dom.js";
import { drawing } from "./drawing.js";
import { focusField } from "./form.js";

const list = (items, kind) => items.length > 0 && element("ul", { class: kind }, items.map((item) => element("li", {}, item)));
const part = (title, ...content) => element("section", {}, element("h3", {}, title), content);
const table = (rows, kind = "") =>
  element("table", { class: kind }, element("tbody", {}, rows.map(([head, ...cells]) =>
    element("tr", {}, element("th", { scope: "row" }, head), cells.map((cell) => element("td", {}, cell))))));

function bar({ label, nines, length }) {
  const filled = element("span", { class: "filled" });
  filled.style.width = `${100 * length}%`;
  return [label, element("span", { class: "track", "aria-hidden": "true" }, filled), nines];
}

function headline({ nines, proven, object }) {
  const figure = (kind, number, first, second) =>
    element("p", { class: kind }, element("strong", {}, number), " ", element("span", {}, first, element("br"), second));
  return element("div", { class: "headline" },
    figure("floor", nines, `nines ${proven ? "or more " : ""}for all the data, `,
      proven ? "proven on the assumptions below" : "by an approximation"),
    object && figure("object", object.nines, "nines or more for one ", `object of ${object.size}`));
}

function overview(answer, layout) {
  if (answer.error) {
    return [
      element("p", { class: "error" }, `No answer: ${answer.error}`),
      answer.field && button({ class: "screen-only" }, () => focusField(answer.field, layout), "Go to that field"),
    ];
  }
  const top = [answer.title && element("h2", { class: "title" }, answer.title), list(answer.alerts, "alerts")];
  const bottom = [list(answer.warnings, "warnings"), drawing(answer.drawing)];
  if (!answer.nines) return [top, table(answer.rows.map((row) => [row.label, row.value])), bottom];
  const risk = ({ span, odds, digits }) => [`in ${span}`, element("span", { title: digits }, odds)];
  return [
    top,
    headline(answer),
    answer.summary.map((line, i) => element("p", { class: i ? "" : "odds" }, line)),
    bottom,
    element("div", { class: "parts" },
      answer.causes.length > 0 && part("The nines without each cause", table(answer.causes.map(bar), "bars")),
      part("The chance of loss", table(answer.risks.map(risk))),
      answer.rebuilds.length > 0 && part("Time to rebuild", table(answer.rebuilds))),
  ];
}

// A data: address would put the file's text into the browser's list of downloads.
function download(text, name) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/toml" }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function particulars(answer, layout) {
  if (answer.error) return [];
  const figure = ({ name, label, value, digits, remark }) => [label, [
    element("span", { "data-result": name, title: digits }, value),
    element("span", { class: "digits" }, digits),
    element("small", {}, remark),
  ]];
  const saveScenario = () => download(answer.scenario, `layout-${LETTERS[layout].toLowerCase()}.toml`);
  return [
    part("Figures", table(answer.rows.map(figure), "figures")),
    part("Assumptions", list(answer.assumptions, "assumptions")),
    part("The same on the command line", element("pre", { class: "command" },
      answer.command.map((words, i) => [i > 0 && " ", element("span", {}, words)]))),
    element("details", { class: "screen-only" }, element("summary", {}, "As a scenario file"),
      element("pre", { class: "scenario" }, answer.scenario), button({}, saveScenario, "Download it")),
  ];
}

export function replaceAnswers(message) {
  replaceKeepingSpace(byId("overview"), element("article", { class: "no-answer" }, message));
  replaceKeepingSpace(byId("particulars"));
}

// There is no answer to wait for, so its space is given up.
export function showNoAnswer(message) {
  drawEachLayout(byId("overview"), [message], () => element("p", { class: "error" }, message));
  drawEachLayout(byId("particulars"), []);
}

export function drawAnswers(answers) {
  drawEachLayout(byId("overview"), answers, overview);
  drawEachLayout(byId("particulars"), answers, particulars);
}
