// The nines over one parameter.
import uPlot from "./vendor/uplot.js";
import { LETTERS, byId } from "./dom.js";

const HEIGHT = 230;
const holder = byId("chart");
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);
let plot;

export function clearChart() {
  plot?.destroy();
  plot = undefined;
  holder.textContent = "";
  holder.setAttribute("aria-label", "No chart yet");
}

export function drawChart(fieldLabel, { unit, whole, values }, curves) {
  clearChart();
  const some = curves.some((curve) => curve.some((y) => y !== null));
  holder.textContent = some ? "" : "There is nothing to draw for these inputs.";
  const spoken = curves.map((curve) => values.flatMap((v, i) => (curve[i] === null ? [] : `${v.text}: ${curve[i]}`)).join(", "));
  holder.setAttribute("aria-label", `Nines by ${fieldLabel.toLowerCase()}. ${spoken.join(". Layout B: ")}`);
  if (!some) return;
  // The values are steps or multiples, so their places make an even or a logarithmic scale.
  const places = values.map((_, i) => i);
  const axis = { stroke: colour("--soft"), grid: { stroke: colour("--line"), width: 1 }, ticks: { show: false } };
  const label = (place) => (values[place] ? String(+values[place].x.toPrecision(whole ? 15 : 3)) : "");
  plot = new uPlot(
    {
      width: holder.clientWidth,
      height: HEIGHT,
      scales: { x: { time: false, range: [-0.3, places.length - 0.7] } },
      cursor: { drag: { x: false }, y: false },
      axes: [
        { ...axis, label: fieldLabel + (unit && ` (${unit})`), size: 28, splits: () => places,
          values: (u, splits) => splits.map((i) => (u.width < 480 && !whole && i % 2 ? "" : label(i))) },
        { ...axis, label: "nines", size: 36 },
      ],
      series: [
        { label: fieldLabel, value: (_, place) => values[place]?.text ?? "–" },
        ...curves.map((_, i) => ({
          label: curves.length > 1 ? `Layout ${LETTERS[i]}` : "nines",
          stroke: colour(`--layout-${LETTERS[i]}`),
          width: 2,
          dash: i ? [6, 4] : [],
          spanGaps: true,
          points: { show: true, size: 7, fill: colour(`--layout-${LETTERS[i]}`) },
        })),
      ],
    },
    [places, ...curves],
    holder,
  );
}

new ResizeObserver(() => plot?.setSize({ width: holder.clientWidth, height: HEIGHT })).observe(holder);
