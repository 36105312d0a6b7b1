// One call: its record, its ladder, and the fields of the chosen message.

import { pause, request, session, settle } from "../api.js";
import { fill, h, refresh } from "../dom.js";
import { duration, moment } from "../format.js";
import { inspect } from "../inspector.js";
import { ladder } from "../ladder.js";
import * as pages from "../pages.js";
import { command, empty, facts, failure, heading, link, notice, panel } from "../ui.js";
import { outcome } from "./calls.js";

const leastPauseMs = 2000;

export function show({ id = "" }, signal) {
  const path = `calls/${encodeURIComponent(id || "-")}`;
  const [state, trouble, summary] = [h("span"), h("div", { class: "stack" }), h("div", { class: "stack" }, panel(null, null, empty("Reading the log…")))];
  const inspector = h("section", { class: "panel inspector idle", "aria-label": "Fields" }, empty("Choose a message to see its fields."));
  const rungs = ladder((step) => inspect(inspector, step, rungs.clear), signal);
  const trace = h("div", { class: "trace", hidden: true }, panel(null, null, rungs.element), inspector);
  const save = h("button", { onclick: () => download(path, id, trouble), hidden: true }, "Download pcap");

  async function follow() {
    for (let growing = true; growing && !signal.aborted; ) {
      const asked = performance.now();
      const { value: view, problem } = await settle(request(path, { signal }));
      fill(trouble, problem && failure(problem), view?.cut && notice("warn", "The call goes on beyond the limits of a trace."));
      if (view) {
        refresh(state, outcome(view));
        refresh(summary, panel(null, null, record(view)));
        rungs.show(view);
        trace.hidden = false;
        save.hidden = session.caller.masked || !view.steps.some((step) => step.message);
        growing = view.state !== "ended" && !view.cut;
      } else if (trace.hidden) {
        return fill(summary);
      }
      // Each look reads the log from the call's start, so a costly one is repeated less often.
      await pause(Math.max(leastPauseMs, 10 * (performance.now() - asked)));
      while (document.hidden && !signal.aborted) await pause(leastPauseMs);
    }
  }

  follow();
  return [heading(`Call ${id}`, state, command(`calls show ${id}`), h("span", null, save)), trouble, summary, trace];
}

function record({ state, record: r, money, ...view }) {
  const over = state === "ended";
  const number = (digits, page = "calls") => (digits && !session.caller.masked ? h("a", { href: link(page, { number: digits }) }, digits) : digits);
  const accountPage = Object.keys(pages).find((name) => pages[name].showsAccount);
  return facts([
    ["Calling", number(r.calling)], ["Called", number(r.called)], ["Redirecting", number(r.redirecting)], ["Routed to", r.routed_to],
    ["Began (UTC)", moment(r.began)],
    ["Service", `${r.service}, key ${r.service_key}`], ["Switch", `${r.switch}, ${r.variant ?? "unknown variant"}, ${r.direction}`],
    ["IMSI", r.imsi], ["MSC", r.msc], ["VLR", r.vlr], ["Cell", r.cell], ["Bearer", r.bearer], ["Call reference", r.call_reference],
    ["Talk", over && (r.talk_ms > 0 || r.estimated) && duration(r.talk_ms) + (r.estimated ? ", estimated" : "")],
    ["Granted", money.granted_ms > 0 && duration(money.granted_ms)],
    ["Reserved", !over && money.granted_ms > 0 && money.reserved],
    ["Charged", over ? r.account && h("b", null, r.charge) : money.granted_ms > 0 && money.charged],
    ["Account", r.tariff && accountPage ? number(r.account, accountPage) : r.account], ["Tariff", r.tariff],
    ["Cause", r.cause], ["Note", r.note], ["Shard", view.shard],
    ["Catalog", h("a", { href: link("catalog", { version: view.catalog_version }) }, `version ${view.catalog_version}`)],
  ]);
}

// A plain link could not carry the token.
async function download(path, id, trouble) {
  const { value: file, problem } = await settle(request(`${path}/pcap`, { read: "blob" }));
  if (problem) return fill(trouble, failure(problem));
  const url = URL.createObjectURL(file);
  h("a", { href: url, download: `call-${id}.pcap` }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}
