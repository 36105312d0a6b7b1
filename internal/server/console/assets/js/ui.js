// The parts that pages are made of.

import { query, settle } from "./api.js";
import { fill, h } from "./dom.js";

export const link = (page, parameters = {}) => `#/${page}${query(parameters)}`;

export const badge = (tone, text) => h("span", { class: `badge ${tone}` }, text);
export const empty = (...text) => h("p", { class: "notice" }, text);
export const notice = (tone, ...text) => h("p", { class: `notice ${tone}`, role: tone === "bad" ? "alert" : "status" }, text);
export const failure = (problem) => notice("bad", problem.message);

export const heading = (title, ...rest) => h("div", { class: "heading" }, h("h1", null, title), rest);

// command names the one that does the same.
export const command = (text) => h("code", { class: "command wide-only" }, "scpnode " + text);

export const panel = (title, aside, ...body) =>
  h("section", { class: "panel" }, title && h("header", null, h("h2", null, title), aside), body);

// facts leaves out the pairs that have no value.
export function facts(pairs, size = "") {
  const fact = ([name, value]) => (value || value === 0) && h("div", null, h("dt", null, name), h("dd", null, value));
  return h("dl", { class: `facts ${size}` }, pairs.map(fact));
}

// table takes columns as [title, cell, class].
export function table(columns, rows, none) {
  if (rows.length === 0) return empty(none);
  const row = (item) => h("tr", null, columns.map(([, cell, kind]) => h("td", { class: kind }, cell(item))));
  return h("div", { class: "scroll" }, h("table", null,
    h("thead", null, h("tr", null, columns.map(([title, , kind]) => h("th", { class: kind, scope: "col" }, title)))),
    h("tbody", null, rows.map(row))));
}

export const field = (label, attributes) => h("label", null, label, h("input", { autocomplete: "off", spellcheck: "false", ...attributes }));

export function choice(label, name, options, chosen) {
  return h("label", null, label, h("select", { name }, options.map((option) => h("option", { selected: String(option) === String(chosen) }, option))));
}

// form hands its values to submit, and takes no second press until that has finished.
export function form(action, submit, ...fields) {
  const button = h("button", { type: "submit" }, action);
  async function onsubmit(event) {
    event.preventDefault();
    if (button.ariaDisabled) return;
    button.ariaDisabled = "true";
    try {
      await submit(Object.fromEntries(new FormData(event.target)));
    } finally {
      button.ariaDisabled = null;
    }
  }
  return h("form", { onsubmit }, fields, button);
}

// go opens a page, afresh if it is open already.
export function go(page, parameters) {
  const target = link(page, parameters);
  if (location.hash === target) dispatchEvent(new HashChangeEvent("hashchange"));
  else location.hash = target;
}

// loading returns a place that shows an answer when it comes, or why it did not.
export function loading(answer, show, kind) {
  const place = h("div", { class: kind }, empty("Loading…"));
  settle(answer).then(({ value, problem }) => fill(place, problem ? failure(problem) : show(value)));
  return place;
}
