// Signing in, the frame round every page, and the way from an address to its page.

import { request, session, settle } from "./api.js";
import { fill, h, refresh } from "./dom.js";
import { plural } from "./format.js";
import { monitor } from "./monitor.js";
import * as pages from "./pages.js";
import { badge, empty, field, form, heading, link, notice, panel } from "./ui.js";

// The server writes pages.js from the files in pages/, the modules' included. Each exports show(parameters, signal),
// which returns its content; the signal fires when the user leaves. A page that exports a tab is in the top bar.
// A token with a scope gets only the pages that export that kind of scope.
const mayOpen = (name) => Object.hasOwn(pages, name) && (!session.caller.scope || pages[name].scope === session.caller.scope.kind);
const tabs = () => Object.keys(pages).filter((name) => pages[name].tab && mayOpen(name)).sort((a, b) => pages[a].tab.position - pages[b].tab.position);

let signedIn = new AbortController();
let visit = new AbortController();

const brand = () => h("span", { class: "brand" }, h("img", { src: "console/icon.svg", alt: "" }), "scpnode");

function signOut(reason) {
  signedIn.abort();
  visit.abort();
  session.token = session.caller = null;
  showSignIn(reason);
}

function showSignIn(reason) {
  const verdict = h("div", null, reason && notice("bad", reason));
  async function submit({ token }) {
    session.token = encodeURI(token.trim()); // a header cannot hold all that can be pasted
    const problem = await signIn();
    if (problem) fill(verdict, notice("bad", problem.status === 401 ? "That token was refused." : problem.message));
  }
  document.title = "Sign in · scpnode";
  fill(document.body, h("main", { class: "sign-in" }, brand(), panel("Sign in", null,
    form("Sign in", submit, field("Token", { name: "token", type: "password", required: true })), verdict,
    h("p", { class: "foot" }, "The token is kept in this tab until you close it or sign out."))));
  document.querySelector("input").focus();
}

async function signIn() {
  const { value: caller, problem } = await settle(request("whoami"));
  if (problem) {
    if (problem.status === 401) session.token = null;
    return problem;
  }
  session.caller = caller;
  signedIn = new AbortController();
  const alarms = h("span");
  fill(document.body,
    h("header", { class: "top" }, brand(),
      h("nav", { "aria-label": "Pages" }, tabs().map((name) => h("a", { href: link(name) }, pages[name].tab.title))),
      h("div", { class: "who" }, alarms,
        h("span", { class: "dim wide-only" }, `${caller.name} · ${caller.role}${caller.masked ? " · masked" : ""}`),
        h("button", { onclick: () => signOut() }, "Sign out"))),
    h("main", { tabindex: -1 }));
  if (!caller.scope) {
    monitor.start(signedIn.signal);
    monitor.watch(signedIn.signal, () => refresh(alarms, alarmBadge(monitor.alarms)));
  }
  showPage();
}

function alarmBadge({ value, problem }) {
  if (problem) return badge("bad", "no contact");
  const raised = value?.alarms ?? [];
  const tone = raised.some((alarm) => alarm.severity === "critical") ? "bad" : "warn";
  return raised.length > 0 && h("a", { href: link("overview") }, badge(tone, plural(raised.length, "alarm")));
}

function showPage() {
  if (!session.caller) return;
  visit.abort();
  visit = new AbortController();
  const [path, parameters] = location.hash.slice(2).split("?");
  const name = session.caller.scope && !mayOpen(path) ? tabs()[0] : path || "overview";
  for (const tab of document.querySelectorAll("nav a")) {
    tab.ariaCurrent = tab.hash === link(name === "call" ? "calls" : name) ? "page" : null;
  }
  const main = document.querySelector("main");
  fill(main, mayOpen(name)
    ? pages[name].show(Object.fromEntries(new URLSearchParams(parameters)), visit.signal)
    : [heading("No such page"), panel(null, null, empty("Choose one above."))]);
  document.title = `${main.querySelector("h1").textContent} · scpnode`;
  main.focus();
}

// A slash goes to the page's first field, or to the search for a call. A digit goes to that tab.
function shortcut(event) {
  if (!session.caller || event.ctrlKey || event.altKey || event.metaKey || event.target.matches("input, select")) return;
  const page = tabs()[Number(event.key) - 1];
  if (page) location.hash = link(page);
  if (event.key !== "/") return;
  event.preventDefault();
  if (!document.querySelector("main input") && mayOpen("calls")) {
    history.pushState(null, "", link("calls"));
    showPage();
  }
  document.querySelector("main input")?.select();
}

addEventListener("hashchange", showPage);
addEventListener("keydown", shortcut);
session.onRefused = () => signOut("The token is no longer accepted.");
if (session.token) signIn().then((problem) => problem && showSignIn(problem.message));
else showSignIn();
