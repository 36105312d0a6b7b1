// The cluster at a glance. Only the count of live calls needs a quorum.

import { poll } from "../api.js";
import { chart } from "../chart.js";
import { h, refresh } from "../dom.js";
import { count, moment, words } from "../format.js";
import { monitor } from "../monitor.js";
import { badge, command, empty, facts, failure, heading, notice, panel, table } from "../ui.js";

const everyMs = 2000;

export const tab = { title: "Overview", position: 10 };

export function show(_, signal) {
  const page = h("div", { class: "stack" });
  const asked = { members: {}, cluster: {} };
  const redraw = () => refresh(page, content({ ...asked, stats: monitor.stats, alarms: monitor.alarms }));
  for (const path of Object.keys(asked)) {
    poll(path, everyMs, signal, (result) => {
      asked[path] = result;
      redraw();
    });
  }
  monitor.watch(signal, redraw);
  return [heading("Overview"), page];
}

const shown = ({ value, problem }, show) => (problem ? failure(problem) : value ? show(value) : empty("Loading…"));

function content({ members, cluster, stats, alarms }) {
  if (stats.problem?.status === 0) return failure(stats.problem);
  const samples = monitor.samples;
  return [
    panel(null, null, summary(members.value, cluster.value, stats.value), cluster.problem && failure(cluster.problem)),
    panel("Alarms", command("alarms"), shown(alarms, alarmTable)),
    h("div", { class: "columns" },
      panel("Call rate", command("stats"), chart(samples, [{ key: "calls", label: "new calls a second", tone: "first" }], "/s")),
      panel("Reply latency", null, chart(samples, [{ key: "median", label: "ms median", tone: "first" }, { key: "p99", label: "ms p99", tone: "second" }], " ms")),
      panel("Failures", null, chart(samples, [{ key: "failures", label: "failed calls a second", tone: samples.some((s) => s.failures > 0) ? "failing" : "first" }], "/s"))),
    panel("Nodes", command("member list"), shown(members, (value) => nodeTable(value, stats.value?.nodes ?? []))),
    panel("Links", command("stats"), shown(stats, linkTable)),
  ];
}

const leads = (member) => (member.copies ?? []).filter((copy) => copy.role === "leader").map((copy) => copy.shard);

function summary(membership, cluster, stats) {
  const members = membership?.members ?? [];
  const links = stats ? linksOf(stats) : [];
  const share = (part, all) => (membership ? h("span", { class: part < all && "short" }, `${part} of ${all}`) : "–");
  const distinct = (things) => new Set(things).size;
  const ready = members.filter((member) => member.ready);
  const sites = (some) => distinct(some.map((member) => member.site));
  return facts([
    ["Live calls", cluster ? count(cluster.dialogues) : "–"],
    ["Sites up", share(sites(ready), sites(members))],
    ["Nodes ready", share(ready.length, members.length)],
    ["Shards led", share(distinct(members.flatMap(leads)), distinct(members.flatMap((member) => member.copies ?? []).map((copy) => copy.shard)))],
    ["Links up", share(links.filter((link) => link.up).length, links.length)],
    ["Catalog version", cluster?.shards[0].catalog_version ?? "–"],
  ], "large");
}

function alarmTable({ alarms }) {
  return table([
    ["Alarm", (a) => badge(a.severity === "critical" ? "bad" : "warn", `${a.severity}: ${words(a.name)}`)],
    ["Cause", (a) => [a.subject && h("b", null, a.subject, ": "), a.cause], "prose"],
    ["Raised by", (a) => a.node, "wide-only"],
    ["Since (UTC)", (a) => moment(a.since), "wide-only"],
    ["Remedy", (a) => h("code", null, a.remedy), "wide-only"],
  ], alarms, "None is raised.");
}

function nodeState(member) {
  if (member.unreachable) return h("span", { title: member.unreachable }, badge("bad", "unreachable"));
  if (member.leaving) return badge("warn", "leaving");
  if (member.drained) return badge("warn", "drained");
  return member.ready ? badge("good", "ready") : badge("warn", "not ready");
}

function nodeTable({ members, warnings }, stats) {
  const own = (member) => stats.find((node) => node.id === member.id && !node.unreachable);
  const bySite = members.toSorted((a, b) => a.site.localeCompare(b.site) || a.id.localeCompare(b.id, "en", { numeric: true }));
  return [
    table([
      ["Site", (m) => m.site],
      ["Node", (m) => h("b", null, m.id)],
      ["State", nodeState],
      ["Role", (m) => m.role, "wide-only"],
      ["Leads", (m) => leads(m).map((shard) => badge("accent", `shard ${shard}`)), "prose"],
      ["Lag", (m) => (m.copies?.length ? [count(Math.max(...m.copies.map((copy) => copy.lag_batches))), h("span", { class: "dim wide-only" }, " batches")] : "–"), "number"],
      ["Calls since start", (m) => (own(m) ? count(own(m).calls) : "–"), "number wide-only"],
      ["Started (UTC)", (m) => own(m) && moment(own(m).started), "wide-only"],
      ["Version", (m) => own(m)?.version, "wide-only"],
    ], bySite, "The cluster has no members."),
    (warnings ?? []).map((warning) => notice("warn", warning)),
  ];
}

function linksOf({ nodes }) {
  return nodes.flatMap((node) => [
    ...(node.links ?? []).map((l) => ({ ...l, node: node.id, protocol: "M3UA", up: l.state === "active", note: l.last_error })),
    ...(node.diameter_peers ?? []).map((p) => ({
      ...p, node: node.id, protocol: "Diameter", name: p.host, peer: p.address, up: p.open, state: p.open ? "open" : "closed", note: p.problem,
    })),
  ]);
}

function linkTable(stats) {
  return table([
    ["Node", (l) => l.node],
    ["Protocol", (l) => `${l.protocol} on ${l.transport.toUpperCase()}`],
    ["Link or listener", (l) => l.name, "wide-only"],
    ["Peer", (l) => l.peer, "mono"],
    ["State", (l) => badge(l.up ? "good" : "bad", l.state)],
    ["Since (UTC)", (l) => moment(l.since), "wide-only"],
    ["Last error", (l) => l.note, "prose wide-only"],
  ], linksOf(stats), "No switch, STP or charging server is connected.");
}
