// A prepaid account, its top-ups and its calls.

import { request, session, settle } from "../api.js";
import { fill, h } from "../dom.js";
import { badge, command, empty, facts, failure, field, form, go, heading, loading, notice, panel } from "../ui.js";
import { callList } from "./calls.js";

export const tab = { title: "Accounts", position: 30 };
// A call's page links its account to this one.
export const showsAccount = true;

export function show({ number }, signal) {
  return [
    heading("Accounts", command("account show")),
    panel(null, null, form("Show", (values) => go("accounts", values),
      field("Number, from the country code on", { name: "number", value: number, inputmode: "tel", required: true }))),
    number ? account(number, signal) : panel(null, null, empty("Give a subscriber's number to see the balance and the calls, or to top up.")),
  ];
}

function account(number, signal) {
  const path = `accounts/${encodeURIComponent(number)}`;
  return loading(request(path, { signal }), (first) => {
    const balance = h("div", { id: "balance" }, figures(first));
    return [
      h("div", { class: "columns" },
        panel(`Account ${first.msisdn}`, badge(first.state === "active" ? "good" : "warn", first.state), balance),
        panel("Top up", command("account topup"), session.mayChange
          ? topUp(path, (now) => fill(balance, figures(now)))
          : empty("This token may only read. A top-up needs the role care or admin."))),
      panel("Calls", command("calls search"), callList({ number }, signal, { size: 10, pagesAtOnce: 1 })),
    ];
  }, "stack");
}

function figures(a) {
  return [
    facts([["Balance", a.balance], ["Of which reserved", a.reserved], ["Calls under way", a.calls]], "large"),
    facts([["Tariff", a.tariff], ["Expires", a.expires ?? "never"], ["Language", a.language]]),
  ];
}

// crypto.randomUUID is missing from a page that came without TLS.
const newKey = () => "console-" + Array.from(crypto.getRandomValues(new Uint8Array(10)), (b) => b.toString(16).padStart(2, "0")).join("");

// The key stays until a top-up is known to have been made, even across a reload, so pressing again cannot credit twice.
function topUp(path, update) {
  const doubtKey = `scpnode.topup.${path}`;
  let doubt = JSON.parse(sessionStorage.getItem(doubtKey));
  const unsure = () => notice("warn", `The top-up of ${doubt.amount} may or may not have been made. Send it again with the same key: it will count once.`);
  const verdict = h("div", null, doubt && unsure());

  async function submit({ amount, key }) {
    sessionStorage.setItem(doubtKey, JSON.stringify({ amount, key }));
    const { value, problem } = await settle(request(`${path}/topups`, { method: "POST", headers: { "Idempotency-Key": key }, body: { amount: amount.trim() } }));
    // A refusal says nothing of an earlier try.
    if (!problem) doubt = null;
    else if (problem.status === 0 || problem.status >= 500) doubt = { amount, key };
    if (doubt) sessionStorage.setItem(doubtKey, JSON.stringify(doubt));
    else sessionStorage.removeItem(doubtKey);
    if (problem) return fill(verdict, failure(problem), doubt && unsure());
    update(value);
    fill(verdict, notice("good", `The top-up of ${amount} is recorded under the key ${key}. The balance is ${value.balance}.`));
    entry.elements.amount.value = "";
    entry.elements.key.value = newKey();
  }

  const entry = form("Top up", submit,
    field("Amount", { name: "amount", value: doubt?.amount, inputmode: "decimal", size: 10, required: true }),
    field("Idempotency key", { name: "key", value: doubt?.key ?? newKey(), size: 30, maxlength: 128, pattern: "[!-~]+", title: "ASCII, without spaces", required: true }));
  return [entry, verdict];
}
