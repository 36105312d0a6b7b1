// One flow as its page has it: what is saved, the changes that are not, and the server's verdict on those.

import { query, request, session, settle } from "./api.js";

export class FlowState extends EventTarget {
  edit = { steps: {}, pins: {} };
  counts = null;
  trace = null;
  chosen = null; // the step that is being edited
  outdated = false; // someone else has changed the steps

  static async load(service, name, signal) {
    const state = Object.assign(new FlowState(), { service, name, signal });
    state.saved = state.shown = await state.request("steps");
    return state;
  }

  get mayChange() { return session.caller.role === (session.caller.scope ? "care" : "admin"); }
  get unsaved() { return Object.keys({ ...this.edit.steps, ...this.edit.pins }); }
  get errors() { return this.shown.findings.filter((finding) => !finding.warning); }

  request(route, { parameters, ...options } = {}) {
    const path = `tollfree/flows/${encodeURIComponent(this.name)}/${route}${query({ service: this.service, ...parameters })}`;
    return request(path, { ...options, signal: this.signal });
  }

  set(values) {
    Object.assign(this, values);
    this.dispatchEvent(new Event("change"));
  }

  // watch calls show now and at each change, or with "saved" after each change that was saved.
  watch(show, event = "change") {
    this.addEventListener(event, show);
    show();
  }

  // Each of the next three returns a problem, or nothing.

  // propose adds a step, or with null its removal, to the unsaved changes.
  async propose(name, step, pins = []) {
    const edit = { steps: { ...this.edit.steps, [name]: step }, pins: { ...this.edit.pins } };
    if (!step?.pin) delete edit.pins[name];
    else if (pins.length > 0) edit.pins[name] = pins;
    const body = { ...edit, revision: this.saved.revision, dry_run: true };
    const { value, problem } = await settle(this.request("steps", { method: "PATCH", body }));
    if (value) this.set({ edit, shown: value, trace: null });
    if (problem?.status === 409) this.set({ outdated: true });
    return problem;
  }

  // discard also takes in what others have changed.
  discard() { return this.send("steps"); }

  // send makes a request whose answer is the flow as it is saved. Unsaved changes go, unless they are to be kept.
  async send(route, options, { keepEdit } = {}) {
    const { value, problem } = await settle(this.request(route, options));
    if (problem?.status === 409 && options?.body?.revision) this.set({ outdated: true });
    if (problem) return problem;
    if (keepEdit && (this.unsaved.length > 0 || this.chosen)) {
      for (const flow of [this.saved, this.shown]) flow.graph.switch_over = value.graph.switch_over;
      this.set({ trace: null });
    } else {
      this.set({ saved: value, shown: value, edit: { steps: {}, pins: {} }, trace: null, chosen: null, outdated: false });
    }
    this.dispatchEvent(new Event("saved"));
  }
}
