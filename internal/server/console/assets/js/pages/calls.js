// The search for a call.

import { query, request, settle } from "../api.js";
import { fill, h } from "../dom.js";
import { duration, moment, plural, utc, words } from "../format.js";
import { badge, command, empty, failure, field, form, go, heading, link, panel, table } from "../ui.js";

const tones = {
  bad: ["failed", "aborted", "silent", "overdue", "fallback"],
  warn: ["no_credit", "unknown_subscriber", "unknown_number", "barred", "too_many_calls", "route_select_failure"],
};

export function outcome({ state, record }) {
  if (state === "live") return badge("good", "live");
  if (state === "over") return badge("", "over");
  return badge(Object.keys(tones).find((tone) => tones[tone].includes(record.ending)) ?? "", words(record.ending));
}

const ended = (cell) => (call) => call.state === "ended" && cell(call.record);

const columns = [
  ["Began (UTC)", ({ record: r }) => h("a", { href: link("call", { id: r.id }) }, moment(r.began)), "when"],
  ["Calling", ({ record: r }) => [r.calling || "–", h("div", { class: "narrow-only" }, r.called)], "mono"],
  ["Called", ({ record: r }) => r.called, "mono wide-only"],
  ["Service", ({ record: r }) => r.service, "wide-only"],
  ["Outcome", outcome],
  ["Talk", ended((r) => r.talk_ms > 0 && duration(r.talk_ms)), "number wide-only"],
  ["Charge", ended((r) => r.account && r.charge), "number wide-only"],
  ["ID", ({ record: r }) => r.id, "number dim wide-only"],
];

export const tab = { title: "Calls", position: 20 };

export function show(parameters, signal) {
  const { number, since, until, live } = parameters;
  return [
    heading("Calls", command("calls search")),
    panel(null, null, form("Search", (values) => go("calls", values),
      field("Number, or part of one", { name: "number", value: number, inputmode: "tel" }),
      field("Began from (UTC)", { name: "since", type: "datetime-local", value: since }),
      field("until (UTC)", { name: "until", type: "datetime-local", value: until }),
      h("label", null, h("input", { type: "checkbox", name: "live", value: "true", checked: Boolean(live) }), "Live only"))),
    panel(null, null, callList({ number, since: utc(since), until: utc(until), live }, signal)),
  ];
}

// callList shows the newest calls that match a filter, and older ones when asked. A page may read much and find
// nothing, so after pagesAtOnce of them the user decides whether to go on.
export function callList(filter, signal, { size = 50, pagesAtOnce = 10 } = {}) {
  const list = h("div", { onclick: open, onkeydown: step }, empty("Searching…"));
  const status = h("span", { role: "status" });
  const older = h("button", { onclick: search, hidden: true }, "Look further back");
  const foot = h("div", { class: "foot", hidden: true }, older, status);
  const trouble = h("div");
  const found = [];
  let cursor;

  async function search() {
    if (older.ariaDisabled) return;
    older.ariaDisabled = "true";
    const goal = found.length + size;
    for (let pages = 0; pages < pagesAtOnce && found.length < goal; pages++) {
      const { value: page, problem } = await settle(request("calls" + query({ ...filter, cursor, limit: goal - found.length }), { signal }));
      fill(trouble, problem && failure(problem));
      if (problem) {
        if (!cursor) fill(list);
        break;
      }
      found.push(...page.calls);
      cursor = page.next;
      const none = Object.values(filter).some(Boolean) ? "No call matches." : "There has been no call yet.";
      fill(list, table(columns, found, cursor ? "No call so far." : none));
      fill(status, plural(found.length, "call"), cursor && `, searched back to ${moment(page.reached)} UTC`);
      older.hidden = !cursor;
      foot.hidden = !cursor && found.length === 0;
      if (!cursor) break;
    }
    older.ariaDisabled = null;
  }

  search();
  return [list, trouble, foot];
}

// A click anywhere in a row opens its call, unless it was to select text.
function open(event) {
  if (!event.target.closest("a") && getSelection().isCollapsed) event.target.closest("tbody tr")?.querySelector("a").click();
}

function step(event) {
  const row = event.target.closest("tr");
  const next = { ArrowDown: row?.nextElementSibling, ArrowUp: row?.previousElementSibling }[event.key];
  if (!next) return;
  event.preventDefault();
  next.querySelector("a").focus();
}
