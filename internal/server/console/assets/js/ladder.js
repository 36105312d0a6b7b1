// A call as a ladder: a lane for the switch and for each node, and a row for each step.

import { h, refresh } from "./dom.js";

const handovers = { leader_change: "leader", edge_change: "edge" };
const roomForFields = matchMedia("(min-width: 1181px)");

// ladder returns a table whose show may be called again as a live call goes on. It tells choose of the chosen step.
export function ladder(choose, signal) {
  const element = h("table", { class: "ladder", role: "grid", "aria-label": "Ladder", onclick, onkeydown });
  let steps = [];
  let chosen = -1;
  const rows = () => element.tBodies[0].rows;

  function mark() {
    for (const [i, row] of [...rows()].entries()) {
      row.ariaSelected = String(i === chosen);
      row.tabIndex = i === Math.max(chosen, 0) ? 0 : -1;
    }
  }

  function pick(i) {
    chosen = i;
    mark();
    choose(steps[i]);
  }

  function onclick(event) {
    const row = event.target.closest("tbody tr");
    if (row) pick(row.sectionRowIndex);
  }

  function onkeydown(event) {
    const at = event.target.sectionRowIndex;
    const to = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: steps.length - 1, Enter: at, " ": at }[event.key];
    if (event.key === "Escape") pick(-1);
    if (!steps[to]) return;
    event.preventDefault();
    pick(to);
    rows()[to].focus();
  }

  function show(view) {
    const first = steps.length === 0;
    steps = view.steps;
    const lanes = lanesOf(steps);
    const money = steps.some((step) => step.money);
    const began = Date.parse(view.record.began);
    refresh(element,
      h("thead", null, h("tr", null,
        h("th", { class: "time number" }, "Seconds"),
        h("th", { class: "lanes", "--lanes": lanes.length }, lanes.map(({ title }) => h("span", { title }, title))),
        h("th", null, "What happened"),
        money && ["Reserved", "Charged"].map((title) => h("th", { class: "number wide-only" }, title)))),
      h("tbody", null, steps.map((step, i) => h("tr", { class: step.kind, "aria-selected": String(i === chosen), tabindex: i === Math.max(chosen, 0) ? 0 : -1 },
        h("td", { class: "time number mono" }, ((Date.parse(step.at) - began) / 1000).toFixed(3)),
        h("td", { class: "lanes", "--lanes": lanes.length }, rung(step, lanes)),
        h("td", { class: "what" }, h("span", { class: "way" }, way(step)), h("span", { class: step.message && "mono" }, step.text)),
        money && ["reserved", "charged"].map((total) => h("td", { class: "number mono wide-only" }, step.money?.[total]))))));
    if (first && roomForFields.matches) pick(0);
  }

  function clear() {
    rows()[chosen]?.focus({ preventScroll: true });
    pick(-1);
  }

  // Without room beside the ladder, the fields would cover it.
  roomForFields.addEventListener("change", () => steps.length > 0 && pick(roomForFields.matches ? 0 : -1), { signal });
  return { element, show, clear };
}

// lanesOf puts the switch on the left, the nodes in order of appearance, and any resource on the right.
function lanesOf(steps) {
  const nodes = new Set(steps.flatMap((step) => [step.was, step.node]).filter(Boolean));
  const resource = steps.some((step) => step.message?.peer === "resource");
  return [{ peer: "switch", title: "Switch" }, ...[...nodes].map((node) => ({ node, title: node })), ...(resource ? [{ peer: "resource", title: "Resource" }] : [])];
}

function rung(step, lanes) {
  const lane = (node) => lanes.findIndex((l) => l.node === node);
  const here = lane(step.node);
  if (step.message) {
    const peer = lanes.findIndex((l) => l.peer === step.message.peer);
    const label = step.kind === "returned" ? "Returned" : step.message.type;
    return step.kind === "sent" ? arrow(here, peer, label, "") : arrow(peer, here, label, "");
  }
  if (step.was && step.was !== step.node) return arrow(lane(step.was), here, handovers[step.kind], "handover");
  return h("span", { class: "spot", "--from": here });
}

function arrow(from, to, label, kind) {
  return h("span", { class: `arrow ${kind} ${to < from ? "back" : ""}`, "--from": Math.min(from, to), "--to": Math.max(from, to) }, label);
}

// way says in words what the lanes draw.
export function way({ kind, node, message }) {
  if (!message) return "";
  if (kind === "returned") return `${message.type}, returned undelivered to ${node}`;
  return `${message.type}, ${kind === "sent" ? `${node} to ${message.peer}` : `${message.peer} to ${node}`}`;
}
