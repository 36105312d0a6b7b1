// Where the portability table routes a number.

import { query, request } from "../api.js";
import { utc } from "../format.js";
import { command, empty, facts, field, form, go, heading, loading, panel } from "../ui.js";

export const tab = { title: "Portability", position: 40 };

export function show({ number, at }, signal) {
  const lookUp = () => request(`ported/${encodeURIComponent(number)}${query({ at: utc(at) })}`, { signal });
  return [
    heading("Portability", command("ported lookup")),
    panel(null, null, form("Look up", (values) => go("ported", values),
      field("Number, from the country code on", { name: "number", value: number, inputmode: "tel", required: true }),
      field("At a time to come (UTC), or now", { name: "at", type: "datetime-local", value: at }))),
    panel(null, null, number ? loading(lookUp(), match) : empty("Give a number to see where a call to it is routed, and by which entry.")),
  ];
}

function match({ number, ported, routing_number: routing, first, last }) {
  return [
    facts([["Number", number], ["Ported", ported ? "yes" : "no"], ["Routing number", routing]], "large"),
    facts([["Decided by", !first ? "no entry" : first === last ? "its own entry" : `the range ${first} to ${last}`]]),
  ];
}
