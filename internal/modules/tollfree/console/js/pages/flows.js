// The toll-free flows of the running catalog, each drawn as a graph.

import { query, request } from "../api.js";
import { h } from "../dom.js";
import { graph } from "../graph.js";
import { command, empty, facts, heading, link, loading, panel, table } from "../ui.js";

async function allFlows(signal) {
  const flows = [];
  for (let page = { more: true }; page.more; flows.push(...page.flows)) {
    page = await request("tollfree/flows" + query({ cursor: page.next }), { signal });
  }
  return flows;
}

export const tab = { title: "Toll-free", position: 60 };

export function show(parameters, signal) {
  return [heading("Toll-free"), loading(allFlows(signal), (all) => content(all, parameters, signal), "stack")];
}

function content(all, parameters, signal) {
  if (all.length === 0) return panel(null, null, empty("The catalog has no toll-free flow."));
  const { service, flow } = parameters.flow ? parameters : all[0];
  const chosen = (f) => f.flow === flow && (!service || f.service === service);
  return [
    panel(`Flow ${flow}`, command(`tollfree show ${flow}`),
      loading(request(`tollfree/flows/${encodeURIComponent(flow)}${query({ service })}`, { signal }), (g) => [
        facts([["Numbers", g.numbers.join(", ")], ["Time zone", g.time_zone]]),
        h("div", { class: "scroll", tabindex: 0, role: "group", "aria-label": "Graph" }, graph(g)),
      ])),
    panel("Flows", command("tollfree list"), table([
      ["Flow", (f) => h("a", { href: link("flows", { service: f.service, flow: f.flow }), "aria-current": chosen(f) && "true" }, f.flow)],
      ["Service", (f) => f.service],
      ["Numbers", (f) => f.numbers.join(", "), "mono prose"],
      ["Steps", (f) => f.steps, "number"],
    ], all)),
  ];
}
