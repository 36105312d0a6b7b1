// The decoded fields and the bytes of one step of a ladder.

import { fill, h } from "./dom.js";
import { hexDump, words } from "./format.js";
import { way } from "./ladder.js";
import { empty, facts, notice } from "./ui.js";

// These start folded, since they are much the same in every message.
const folded = ["route", "dialoguePortion"];

export function inspect(place, step, close) {
  place.classList.toggle("idle", !step);
  if (!step) return fill(place, empty("Choose a message to see its fields."));
  const title = way(step) || words(step.kind).replace(/^./, (letter) => letter.toUpperCase());
  fill(place,
    h("header", null, h("h2", null, title),
      h("span", { class: "dim mono wide-only" }, new Date(step.at).toISOString().slice(11, 23), " UTC"),
      h("button", { onclick: close }, "Close")),
    step.message ? message(step.message) : facts([["Node", step.node], ["Before", step.was], ["What happened", step.text]]));
}

function message({ fields, hex, masked }) {
  if (!fields) return empty("A token that masks numbers cannot see a message's fields.");
  return [
    masked && notice("warn", "The keys that the caller pressed are not kept. The log has a zero for each."),
    h("div", { class: "tree mono" }, fields.map(branch)),
    hex && h("pre", { class: "bytes", "aria-label": "TCAP bytes" }, hexDump(hex)),
  ];
}

function branch({ name, value, fields }) {
  if (!fields) return h("div", { class: "leaf" }, h("span", { class: "dim" }, name, value && ": "), value);
  return h("details", { open: !folded.includes(name) }, h("summary", null, name), fields.map(branch));
}
