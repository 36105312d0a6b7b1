// A flow's graph, the checker's findings on it, and the form of the step that is chosen there.

import { fill, h } from "./dom.js";
import { plural } from "./format.js";
import { graph } from "./graph.js";
import { kindNames, kindOf, split, stepFields, stepNames } from "./step_form.js";
import { badge, choice, command, facts, failure, field, form, notice, panel } from "./ui.js";

const focusStep = (name) => document.querySelector(`[data-step="${CSS.escape(name)}"]`)?.focus();
const textOf = (finding) => [finding.key, finding.message].filter(Boolean).join(": ");
const toneOf = (finding) => (finding.warning ? "warn" : "bad");

export function editor(state) {
  const [summary, findings, outcome, stepPlace] = [h("div"), h("div"), h("div"), h("div")];
  const drawing = h("div", { class: "scroll", tabindex: 0, role: "group", "aria-label": "Graph" });
  const names = h("datalist", { id: stepNames });
  const unsaved = h("span", { class: "unsaved" });
  let opened = null;

  // open first checks what has been typed for another step, so that it is not lost.
  async function open(name) {
    if (opened?.touched && !(await opened.check())) return;
    opened = stepPanel(state, name, { close, checked: () => (unsaved.querySelector("[type=submit]") ?? drawing).focus() });
    state.set({ chosen: name });
    fill(outcome);
    fill(stepPlace, opened.element);
    opened.element.focus();
  }

  function close() {
    const name = state.chosen;
    state.set({ chosen: null });
    focusStep(name);
  }

  async function save() {
    if (opened?.touched && !(await opened.check())) return;
    if (state.errors.length > 0) return fill(outcome, notice("bad", `Nothing was saved: the flow has ${plural(state.errors.length, "error")}.`));
    const problem = await state.send("steps", { method: "PATCH", body: { ...state.edit, revision: state.saved.revision } });
    fill(outcome, problem ? failure(problem) : notice("good", "Saved. New calls follow the change."));
    if (!problem) drawing.focus();
  }

  async function discard() {
    const problem = await state.discard();
    fill(outcome, problem && failure(problem));
    drawing.focus();
  }

  const [count, saving] = [h("span"), form("Save", save, h("button", { type: "button", onclick: discard }, "Discard"))];
  fill(unsaved, count, saving);
  const adding = form("Add a step", ({ name }) => open(name), field("New step's name", {
    name: "name", required: true, pattern: "[A-Za-z][A-Za-z0-9_\\-]{0,31}", title: "A letter, then up to 31 letters, digits, - or _",
  }));

  state.watch(() => {
    const { graph: g, may_route_to: granted } = state.shown;
    const focused = document.activeElement?.dataset?.step;
    fill(summary, facts([
      ["Numbers", g.numbers.join(", ")], ["Time zone", g.time_zone], ["Calls at a time", g.max_calls], ["May also route to", granted.join(", ")],
    ]));
    fill(drawing, graph({ steps: cardsOf(state, state.mayChange && open), edges: g.edges }));
    fill(names, g.steps.map((step) => h("option", { value: step.name })));
    fill(findings, state.shown.findings.map((finding) => notice(toneOf(finding),
      finding.step && (state.mayChange ? h("button", { onclick: () => open(finding.step) }, finding.step) : `${finding.step}: `), textOf(finding))));
    fill(count, badge("warn", state.outdated ? "changed by someone else" : `${plural(state.unsaved.length, "step")} changed and not saved`));
    unsaved.hidden = state.unsaved.length === 0 && !state.outdated;
    if (!state.chosen) {
      opened = null;
      fill(stepPlace);
    }
    if (focused) focusStep(focused);
  });

  const foot = h("div", { class: "foot" }, state.mayChange ? [adding, unsaved] : "This token cannot change the flow.");
  return [panel(`Flow ${state.name}`, command(`tollfree show ${state.name}`), summary, drawing, findings, outcome, foot, names), stepPlace];
}

function cardsOf(state, open) {
  const { steps, switch_over: target } = state.shown.graph;
  const counts = state.counts && new Map(Object.entries(state.counts.steps));
  const toNumber = target && !steps.some((step) => step.name === target) && { name: "switch-over", kind: "connect", detail: target };
  return [toNumber, ...steps].filter(Boolean).map((step) => {
    const own = state.shown.findings.filter((finding) => finding.step === step.name);
    const notes = [
      (step === toNumber || step.name === target) && ["warn", "All calls begin here"],
      step.standby && ["quiet", "on standby"],
      state.unsaved.includes(step.name) && ["warn", "not saved"],
      counts && ["accent", plural(counts.get(step.name) ?? 0, "call")],
      ...own.map((finding) => [toneOf(finding), `${finding.warning ? "Warning" : "Error"}: ${finding.message}`]),
    ];
    const marks = [
      step.standby && "standby", step.name === state.chosen && "chosen", own.some((finding) => !finding.warning) && "faulty",
      state.trace?.hops.some((hop) => hop.step === step.name) && "tried",
    ];
    return { ...step, notes: notes.filter(Boolean), marks: marks.filter(Boolean), open: open && step !== toNumber && (() => open(step.name)) };
  });
}

function stepPanel(state, name, { close, checked }) {
  const exists = Object.hasOwn(state.shown.steps, name);
  const settings = exists ? state.shown.steps[name] : {};
  const [place, verdict] = [h("div", { class: "fields" }), h("div")];
  const pins = field("New PINs", { name: "pins", type: "password", autocomplete: "new-password", placeholder: exists ? "as they are" : "" });
  const kind = choice("Kind", "kind", kindNames, kindOf(settings));
  let fields;

  function showFields() {
    const chosen = kind.lastChild.value;
    fields = stepFields(chosen, settings);
    fill(place, fields.element, chosen === "pin" && pins);
  }

  // check reports whether the server could read the step. It may still have findings.
  async function check() {
    const problem = await state.propose(name, fields.read() ?? {}, split(pins.lastChild.value));
    const own = state.shown.findings.filter((finding) => finding.step === name);
    fill(verdict, problem ? failure(problem) : own.map((finding) => notice(toneOf(finding), textOf(finding))));
    opened.touched = Boolean(problem);
    return !problem;
  }

  async function submit() {
    if (!(await check()) || state.errors.some((finding) => finding.step === name)) return;
    close();
    checked();
  }

  async function remove() {
    const problem = await state.propose(name, null);
    if (problem) return fill(verdict, failure(problem));
    close();
    checked();
  }

  const stepForm = form("Check", submit, kind, place);
  stepForm.className = "step-form";
  stepForm.append(...[
    exists && h("button", { type: "button", onclick: remove }, "Remove this step"), h("button", { type: "button", onclick: close }, "Close"),
  ].filter(Boolean));
  const opened = { element: panel(`Step ${name}`, null, stepForm, verdict), check, touched: false };
  kind.addEventListener("change", showFields);
  stepForm.addEventListener("input", () => (opened.touched = true));
  place.addEventListener("click", (event) => (opened.touched ||= event.target.matches("button")));
  Object.assign(opened.element, { tabIndex: -1, ariaLabel: `Step ${name}` });
  opened.element.addEventListener("keydown", (event) => event.key === "Escape" && close());
  showFields();
  return opened;
}
