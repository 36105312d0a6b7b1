// The toll-free flows of the running catalog, each drawn as a graph that can be edited. It is a customer's only page.

import { query, request, session } from "../api.js";
import { h } from "../dom.js";
import { editor } from "../flow_editor.js";
import { countsPanel, switchOverBanner, switchOverPanel, trialPanel, versionsPanel } from "../flow_panels.js";
import { FlowState } from "../flow_state.js";
import { command, empty, heading, link, loading, panel, table } from "../ui.js";

async function allFlows(signal) {
  const flows = [];
  for (let page = { more: true }; page.more; flows.push(...page.flows)) {
    page = await request("tollfree/flows" + query({ cursor: page.next }), { signal });
  }
  return flows;
}

export const tab = { title: "Toll-free", position: 60 };
export const scope = "flow";

export function show(parameters, signal) {
  return [heading("Toll-free"), loading(allFlows(signal), (all) => content(all, parameters, signal), "stack")];
}

function content(all, parameters, signal) {
  const none = session.caller.scope ? "This token's flows no longer exist. Ask the operator." : "The catalog has no toll-free flow.";
  if (all.length === 0) return panel(null, null, empty(none));
  const { service, flow } = parameters.flow ? parameters : all[0];
  const chosen = (f) => f.flow === flow && (!service || f.service === service);
  return [
    loading(FlowState.load(service, flow, signal), flowPanels, "stack flow-page"),
    panel("Flows", command("tollfree list"), table([
      ["Flow", (f) => h("a", { href: link("flows", { service: f.service, flow: f.flow }), "aria-current": chosen(f) && "true" }, f.flow)],
      ["Service", (f) => f.service],
      ["Numbers", (f) => f.numbers.join(", "), "mono prose"],
      ["Steps", (f) => f.steps, "number"],
    ], all)),
  ];
}

function flowPanels(state) {
  addEventListener("beforeunload", (event) => state.unsaved.length > 0 && event.preventDefault(), { signal: state.signal });
  return [
    switchOverBanner(state), editor(state),
    h("div", { class: "columns" },
      h("div", { class: "stack" }, trialPanel(state), countsPanel(state)),
      h("div", { class: "stack" }, state.mayChange && switchOverPanel(state), versionsPanel(state))),
  ];
}
