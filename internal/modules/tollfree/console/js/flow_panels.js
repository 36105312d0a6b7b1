// The panels below a flow's graph.

import { request, settle } from "./api.js";
import { fill, h } from "./dom.js";
import { count, moment, plural, words } from "./format.js";
import { split, stepNames } from "./step_form.js";
import { badge, choice, command, empty, facts, failure, field, form, loading, notice, panel, table } from "./ui.js";

export function switchOverBanner(state) {
  const place = h("div", { class: "stack" });
  let shown;
  state.watch(() => {
    const target = state.saved.graph.switch_over;
    if (target !== shown) fill(place, target && notice("warn", `Switched over: every new call goes to ${target}.`));
    shown = target;
  });
  return place;
}

export function switchOverPanel(state) {
  const verdict = h("div");
  async function send(method, body, done) {
    const problem = await state.send("switch-over", { method, body }, { keepEdit: true });
    fill(verdict, problem ? failure(problem) : notice("good", done()));
  }
  const target = field("To a number or a saved step", { name: "target", list: stepNames, required: true });
  const over = form("Switch over now", ({ target }) =>
    send("PUT", { to: target.trim() }, () => `New calls go to ${state.saved.graph.switch_over}.`), target);
  const back = h("button", { type: "button", onclick: () => {
    target.lastChild.focus();
    send("DELETE", undefined, () => "New calls begin at the start again.");
  } }, "Switch back");
  over.append(back);
  state.watch(() => (back.hidden = !state.saved.graph.switch_over));
  return panel("Emergency switch-over", command(`tollfree switch-over ${state.name}`), over, verdict);
}

export function trialPanel(state) {
  const result = h("div");
  async function submit({ from, at, keys, attempts }) {
    const edit = state.unsaved.length > 0 ? state.edit : undefined;
    const body = { service: state.service, to: state.name, from, at, keys: split(keys), attempts: split(attempts), edit };
    const { value: trace, problem } = await settle(request("tollfree/trace", { method: "POST", body, signal: state.signal }));
    state.set({ trace: trace && { ...trace, hops: trace.hops ?? [] } });
    if (problem) return fill(result, failure(problem));
    const end = trace.routed_to ? `Routed to ${trace.routed_to}` : `Released as ${words(trace.released ?? "completed")}`;
    fill(result, notice("good", end, edit ? ", with the changes that are not saved." : "."), table([
      ["Step", (hop) => hop.step, "mono"], ["Does", (hop) => hop.action, "prose"], ["Outcome", (hop) => words(hop.outcome ?? ""), "prose"],
    ], state.trace.hops));
  }
  state.watch(() => state.trace || fill(result));
  return panel("Try a call", command(`tollfree trace ${state.name}`), form("Try", submit,
    field("Caller", { name: "from", placeholder: "anonymous" }),
    field("At, in the flow's time zone", { name: "at", type: "datetime-local" }),
    field("Replies to prompts", { name: "keys", placeholder: "1, silence, pin" }),
    field("Outcomes of attempts", { name: "attempts", placeholder: "busy, no-answer, answer" })), result);
}

export function countsPanel(state) {
  const result = h("div", null, empty("Loading…"));
  async function load({ period }) {
    const { value: counts, problem } = await settle(state.request("counts", { parameters: { period } }));
    state.set({ counts });
    if (problem) return fill(result, failure(problem));
    fill(result,
      counts.partial && notice("warn", "There was too much to read for the whole period."),
      facts([["Ended", count(counts.calls)], ["Live", count(counts.live)], ["Since (UTC)", moment(counts.since)]]),
      table([
        ["Destination", (d) => d.number, "mono"], ["Calls", (d) => count(d.calls), "number"], ["Seen to answer", (d) => count(d.answered), "number"],
      ], counts.destinations, "No call was routed in this period."),
      counts.calls > 0 && table([["Step", ([step]) => step, "mono"], ["Calls", ([, calls]) => count(calls), "number"]],
        Object.entries(counts.steps).sort((a, b) => b[1] - a[1])));
  }
  load({ period: "1h" });
  return panel("Calls", command(`tollfree counts ${state.name}`), form("Count", load, choice("In the last", "period", ["15m", "1h", "6h", "24h"], "1h")), result);
}

export function versionsPanel(state) {
  const [list, verdict] = [h("div"), h("div", { tabindex: -1 })];
  async function rollBack(version) {
    const problem = state.unsaved.length > 0
      ? { message: `Save or discard your changes to ${plural(state.unsaved.length, "step")} first.` }
      : await state.send("rollback", { method: "POST", body: { version, revision: state.saved.revision } });
    fill(verdict, problem ? failure(problem) : notice("good", `The steps are those of version ${version} again.`));
    verdict.focus();
  }
  const action = (v, versions) => {
    if (v === versions[0]) return badge("good", "current");
    return state.mayChange && v.revision !== versions[0].revision &&
      h("button", { onclick: () => rollBack(v.version), "aria-label": `Roll back to version ${v.version}` }, "Roll back");
  };
  state.watch(() => fill(list, loading(state.request("versions"), (versions) => table([
    ["Version", (v) => v.version, "number"], ["Applied (UTC)", (v) => moment(v.applied), "when"],
    ["By", (v) => v.author ?? "the operator", "prose"], ["Change", (v) => v.comment, "prose"], ["Steps", (v) => action(v, versions)],
  ], versions))), "saved");
  return panel("Versions", command(`tollfree versions ${state.name}`), verdict, list);
}
