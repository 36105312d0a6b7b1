// The catalog's versions, and what changed between them.

import { request } from "../api.js";
import { h } from "../dom.js";
import { moment } from "../format.js";
import { badge, choice, command, empty, form, go, heading, link, loading, panel, table } from "../ui.js";

const nothing = "nothing: show it whole";
const marks = { "+": "added", "-": "removed", "@": "hunk" };

export const tab = { title: "Catalog", position: 50 };

export function show(parameters, signal) {
  return [heading("Catalog"), loading(request("catalog/versions", { signal }), (versions) => content(versions.toReversed(), parameters, signal), "stack")];
}

function content(versions, parameters, signal) {
  const numbers = versions.map((v) => String(v.version));
  const version = parameters.version ?? numbers[0];
  const others = numbers.filter((n) => n !== version);
  const against = parameters.against ?? others.find((n) => Number(n) < Number(version)) ?? nothing;
  const get = (...path) => request(`catalog/versions/${path.map(encodeURIComponent).join("/")}`, { signal });
  return h("div", { class: "aside" },
    panel("Versions", command("catalog versions"), table([
      ["Version", (v) => [
        h("a", { href: link("catalog", { version: v.version }), "aria-current": String(v.version) === version && "true" }, `Version ${v.version}`),
        " ", v === versions[0] && badge("good", "current"), h("div", { class: "dim" }, moment(v.applied), " UTC"),
      ]],
      ["Comment", (v) => v.comment, "prose"],
    ], versions, "There is none yet.")),
    panel(`Version ${version}`, command(against === nothing ? `catalog show ${version}` : `catalog diff ${against} ${version}`),
      others.length > 0 && form("Compare", (values) => go("catalog", { version, ...values }), choice("Against version", "against", [...others, nothing], against)),
      against === nothing
        ? loading(get(version), ({ source }) => lines(source, {}))
        : loading(get(against, "diff", version), ({ diff }) => (diff ? lines(diff, marks) : empty("The two are the same.")))));
}

const lines = (text, kinds) => h("pre", { class: "source" }, text.trimEnd().split("\n").map((line) => h("span", { class: kinds[line[0]] }, line)));
