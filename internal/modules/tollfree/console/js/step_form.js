// The fields of each kind of step. A control takes a value and a name, and gives an element and a way to read it back.
// It reads undefined if it is empty, and its own value if it is untouched, so that an edit changes only what was edited.

import { h } from "./dom.js";
import { field } from "./ui.js";

export const stepNames = "step-names"; // the ID of their datalist

export const split = (text) => text.split(/[\s,]+/).filter(Boolean);

const input = (label, attributes, parse) => (value, name) => {
  const shown = [value ?? []].flat().join(", ");
  const element = field(label, { name, value: shown, ...attributes });
  const read = () => {
    const typed = element.lastChild.value.trim();
    if (typed === shown) return value;
    return typed === "" ? undefined : parse(typed);
  };
  return { element, read };
};

const text = (label, placeholder) => input(label, { placeholder }, String);
const list = (label, placeholder) => input(label, { placeholder }, split);
const step = (label) => input(label, { list: stepNames }, String);

const flag = (label) => (value, name) => {
  const checked = /^(true|yes|y|on)$/i.test(value);
  const box = h("input", { type: "checkbox", name, checked });
  return { element: h("label", null, box, label), read: () => (box.checked === checked ? value : box.checked || undefined) };
};

// group keeps the settings that it has no field for.
const group = (controls) => (value, name) => {
  const parts = Object.entries(controls).map(([key, control]) => [key, control(value?.[key], name ? `${name}.${key}` : key)]);
  const read = () => {
    const all = { ...value, ...Object.fromEntries(parts.map(([key, part]) => [key, part.read()])) };
    return Object.values(all).some((setting) => setting !== undefined) ? all : undefined;
  };
  return { element: h("div", { class: "fields" }, parts.map(([, part]) => part.element)), read };
};

const rows = (legend, what, control, ordered = true) => (values, name) => {
  const parts = new Map();
  let made = 0;
  const more = h("button", { type: "button", onclick: () => add().querySelector("input").focus() }, `Add a ${what}`);
  const element = h("fieldset", null, h("legend", null, legend), more);
  function add(value) {
    const part = control(value, `${name}.${made++}`);
    const remove = () => {
      row.remove();
      more.focus();
    };
    const raise = (event) => {
      if (row.previousSibling.matches(".row")) row.previousSibling.before(row);
      event.target.focus();
    };
    const row = h("div", { class: "row" }, part.element,
      ordered && h("button", { type: "button", onclick: raise }, "Move up"),
      h("button", { type: "button", onclick: remove, "aria-label": `Remove this ${what}` }, "Remove"));
    parts.set(row, part);
    more.before(row);
    return row;
  }
  for (const value of values?.length ? values : [undefined]) add(value);
  return { element, read: () => [...element.querySelectorAll(".row")].map((row) => parts.get(row).read()).filter(Boolean) };
};

const pairs = (legend, what, key, value) => (object, name) => {
  const entries = Object.entries(object ?? {}).map(([key, value]) => ({ key, value }));
  const { element, read } = rows(legend, what, group({ key, value }), false)(entries, name);
  return { element, read: () => Object.fromEntries(read().map(({ key = "", value = "" }) => [key, value])) };
};

const failures = (labels) => ({
  on: group(Object.fromEntries(Object.entries(labels).map(([failure, label]) => [failure, step(label)]))),
  else: step("On any other failure, go to"),
});

const prompt = {
  messages: list("Recordings", "110, 111"), tries: text("Tries", "3"), wait: text("Wait for a key", "5s"),
  after_silence: list("Play after silence"), after_mistake: list("Play after a mistake"),
};
const then = step("Then go to");
const afterCall = step("After the call, go to");
const silent = { no_input: "If silent, go to", no_resource: "If it cannot play, go to" };

const kinds = {
  connect: { connect: text("Number", "442079460001"), after_call: afterCall },
  hunt: {
    hunt: rows("Destinations, in order", "destination", group({ to: text("Number", "442079460001"), ring: text("Ring for", "20s") })),
    ...failures({ busy: "If busy, go to", no_answer: "If unanswered, go to", no_route: "If there is no route, go to" }), after_call: afterCall,
  },
  choose: {
    choose: rows("Rules, in order", "rule", group({
      days: list("Days", "mon, tue"), from: text("From", "08:00"), to: text("To", "18:00"), area: list("Caller's area", "4420"),
      list: text("Caller's list"), holiday: text("Holidays"), anonymous: flag("Anonymous"), then,
    })),
    else: step("Otherwise go to"),
  },
  split: { split: pairs("Shares", "share", step("Step"), text("Percent", "50%")) },
  menu: {
    menu: group({ ...prompt, keys: pairs("Keys", "key", text("Key", "1"), step("Goes to")) }),
    ...failures({ ...silent, wrong_key: "On a wrong key, go to" }),
  },
  pin: { pin: group({ ...prompt, digits: text("Digits") }), then, ...failures({ ...silent, wrong_pin: "On a wrong PIN, go to" }) },
  play: { play: group({ messages: prompt.messages, repeat: text("Times", "1") }), then, else: step("If it cannot play, go to") },
  limit: { limit: text("Calls at a time"), then, else: step("If full, go to") },
  release: { release: text("As", "completed, busy or barred") },
};

export const kindNames = Object.keys(kinds);

export const kindOf = (settings) => kindNames.find((kind) => kind in settings);

// stepFields starts empty if the step is of another kind.
export function stepFields(kind, settings) {
  const kept = kindOf(settings) === kind ? settings : { standby: settings.standby };
  return group({ ...kinds[kind], standby: flag("On standby for a switch-over") })(kept, "");
}
