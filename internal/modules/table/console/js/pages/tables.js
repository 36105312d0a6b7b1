// The named tables, and what one of them has for a key.

import { query, request } from "../api.js";
import { h } from "../dom.js";
import { count, moment } from "../format.js";
import { choice, command, empty, facts, field, form, go, heading, link, loading, panel, table } from "../ui.js";

export const tab = { title: "Tables", position: 70 };

const shownRows = 20;

export function show({ name, key, match }, signal) {
  if (!name) return [heading("Tables", command("table list")), panel(null, null, loading(request("tables", { signal }), list))];
  const path = `tables/${encodeURIComponent(name)}`;
  const lookUp = () => request(`${path}/rows/${encodeURIComponent(key)}${query({ prefix: String(match === "longest prefix") })}`, { signal });
  return [
    heading(`Table ${name}`, command("table get")),
    panel(null, null, form("Look up", (values) => go("tables", { name, ...values }),
      field("Key", { name: "key", value: key, required: true }),
      choice("Match", "match", ["whole key", "longest prefix"], match))),
    key
      ? panel("The row", null, loading(lookUp(), row))
      : panel("The first rows", null, loading(request(`${path}/rows${query({ limit: shownRows })}`, { signal }), page)),
    panel("Versions", null, loading(request(path, { signal }), versions)),
  ];
}

function list({ tables }) {
  return table([
    ["Name", (t) => (t.version ? h("a", { href: link("tables", { name: t.name }) }, t.name) : t.name)],
    ["Rows", (t) => count(t.rows)],
    ["Version", (t) => String(t.version)],
    ["Applied (UTC)", (t) => (t.version ? moment(t.applied) : "never imported")],
    ["Columns", (t) => t.columns.join(", ")],
    ["Used by", (t) => t.used_by.join(", ")],
  ], tables, "There are no tables. Add one with scpnode table import.");
}

const row = ({ columns, values }) => facts(columns.map((column) => [column, values[column] || "(empty)"]));

const page = ({ columns, rows }) => table(columns.map((column, i) => [column, (cells) => cells[i]]), rows, "The table has no rows.");

function versions({ versions: kept, used_by: uses }) {
  return [
    uses.length === 0 ? empty("No setting of the catalog names this table.") : facts([["Used by", uses.join(", ")]]),
    table([
      ["Version", (v) => String(v.version)],
      ["Applied (UTC)", (v) => moment(v.applied)],
      ["Rows", (v) => count(v.rows)],
      ["Change", (v) => v.change],
    ], [...kept].reverse(), ""),
  ];
}
