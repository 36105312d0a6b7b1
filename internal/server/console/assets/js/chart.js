// A line chart of the monitor's samples.

import { h, svg } from "./dom.js";
import { clock, figure } from "./format.js";
import { keepMs } from "./monitor.js";

const leastSpanMs = 60_000;
const breakMs = 10_000;

// ceiling returns the next of 1, 2, 5, 10, 20 and so on.
function ceiling(value) {
  const power = 10 ** Math.floor(Math.log10(Math.max(value, 1)));
  return power * [1, 2, 5, 10].find((step) => step * power >= value);
}

// chart takes lines as {key, label, tone}.
export function chart(samples, lines, unit) {
  const last = samples.at(-1);
  const end = last?.at ?? Date.now();
  const span = Math.min(keepMs, Math.max(leastSpanMs, end - (samples[0]?.at ?? end)));
  const top = ceiling(Math.max(0, ...lines.flatMap(({ key }) => samples.map((s) => s[key])).filter(Number.isFinite)));

  // A line breaks where nothing was measured.
  const path = (key) => samples.map((s, i) => {
    if (!Number.isFinite(s[key])) return "";
    const point = `${(100 - (100 * (end - s.at)) / span).toFixed(2)},${(100 - (100 * s[key]) / top).toFixed(2)}`;
    return Number.isFinite(samples[i - 1]?.[key]) && s.at - samples[i - 1].at < breakMs ? `L${point}` : `M${point}h0`;
  }).join("");
  const latest = (key) => (Number.isFinite(last?.[key]) ? figure(last[key]) : "–");

  return h("figure", { class: "chart" },
    h("figcaption", { class: "legend" }, lines.map(({ key, label, tone }) => h("span", { class: `dim ${tone}` }, h("b", null, latest(key)), " ", label))),
    h("div", { class: "axis" }, h("span"), `${figure(top)}${unit}`),
    svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": "true" },
      svg("path", { class: "grid", d: "M0,0H100M0,50H100M0,100H100" }),
      lines.map(({ key, tone }) => svg("path", { class: tone, d: path(key) }))),
    h("div", { class: "axis" }, h("span", null, clock(end - span)), h("span", null, clock(end))));
}
