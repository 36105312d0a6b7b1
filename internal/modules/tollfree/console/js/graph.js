// A flow drawn from left to right. Each step is a card with a line for each way out, so no label lies on an edge.

import { svg } from "./dom.js";

const [charWidth, lineHeight, padding, columnGap, rowGap, margin] = [7.3, 19, 10, 72, 16, 24];
const lineChars = 36;

// A step may also have notes, each a tone and a text; marks, which are classes; and open, which makes it a button.
export function graph({ steps, edges }) {
  if (steps.length === 0) return null;
  const cards = new Map(steps.map((step) => [step.name, { ...step, exits: [] }]));
  for (const card of cards.values()) {
    card.details = [["quiet", card.detail ?? ""], ...(card.notes ?? [])].flatMap(([tone, text]) => wrap(text).map((line) => ({ tone, line })));
  }
  for (const edge of edges.filter((edge) => cards.has(edge.to))) {
    cards.get(edge.from).exits.push({ label: edge.label, from: cards.get(edge.from), to: cards.get(edge.to), through: [] });
  }
  const all = [...cards.values()];
  const { width, height } = place(rank(all));
  const exits = all.flatMap((card) => card.exits);
  const back = exits.filter((exit) => exit.back);
  return svg("svg", { class: "flow", width, height: height + 8 * back.length + margin / 2 },
    exits.map((exit) => drawEdge(exit, height + 8 * back.indexOf(exit))), all.map(drawCard));
}

const wrap = (text) => text.match(new RegExp(`\\S.{0,${lineChars - 1}}(?=\\s|$)|\\S{1,${lineChars}}`, "g")) ?? [];

// rank puts each card a column beyond all that lead to it, and marks the edges that close a loop.
function rank(cards) {
  const order = [];
  function visit(card) {
    card.column = 0;
    card.visiting = true;
    for (const exit of card.exits.toReversed()) {
      exit.back = exit.to.visiting === true;
      if (exit.to.visiting === undefined) visit(exit.to);
    }
    card.visiting = false;
    order.unshift(card);
  }
  for (const [i, card] of cards.entries()) {
    card.index = i;
    if (card.visiting === undefined) visit(card);
  }
  const columns = [];
  for (const card of order) {
    (columns[card.column] ??= []).push(card);
    for (const exit of card.exits) if (!exit.back) exit.to.column = Math.max(exit.to.column, card.column + 1);
  }
  return columns;
}

// place sets each thing level with what leads to it, if there is room. An edge that skips a column takes a slot there.
function place(columns) {
  let [x, bottom, arriving] = [margin, 0, []];
  for (const cards of columns) {
    const passing = arriving.filter((exit) => !cards.includes(exit.to));
    const slots = passing.map((exit) => ({ exit, wanted: exit.y, height: 0 }));
    for (const card of cards) {
      card.exits.forEach((exit) => (exit.lines = wrap(exit.label)));
      const lines = [`${card.name}   ${card.kind}`, ...card.details.map(({ line }) => line), ...card.exits.flatMap((exit) => exit.lines)];
      const sources = arriving.filter((exit) => exit.to === card).map((exit) => exit.y);
      card.width = Math.max(...lines.map((line) => line.length)) * charWidth + 2 * padding;
      card.height = lines.length * lineHeight + padding;
      card.wanted = sources.length ? Math.min(...sources) : card.index;
    }
    const width = Math.max(...cards.map((card) => card.width));
    const things = [...cards, ...slots].sort((a, b) => a.wanted - b.wanted);
    const total = things.reduce((sum, thing) => sum + thing.height + rowGap, -rowGap);
    let y = Math.max(margin / 2, (things[0].wanted + things.at(-1).wanted - total) / 2);
    for (const thing of things) {
      Object.assign(thing, { x, y, width });
      if (thing.exit) {
        thing.exit.through.push(thing);
        thing.exit.y = y;
      } else {
        placeExits(thing);
      }
      y += thing.height + rowGap;
    }
    arriving = [...passing, ...cards.flatMap((card) => card.exits.filter((exit) => !exit.back))];
    [x, bottom] = [x + width + columnGap, Math.max(bottom, y)];
  }
  return { width: x - columnGap + margin, height: bottom };
}

const middleOf = (card, line) => card.y + padding / 2 + (line + 0.5) * lineHeight;

function placeExits(card) {
  let line = 1 + card.details.length;
  for (const exit of card.exits) {
    exit.line = line;
    exit.y = exit.port = middleOf(card, line);
    line += exit.lines.length;
  }
}

function drawEdge({ from, to, port, through, back }, underneath) {
  let [x, y] = [from.x + from.width, port];
  let d = `M${x},${y}`;
  const curve = (toX, toY) => (d += `C${(x + toX) / 2},${y} ${(x + toX) / 2},${toY} ${toX},${toY}`);
  for (const slot of through) {
    curve(slot.x, slot.y);
    [x, y] = [slot.x + slot.width, slot.y];
    d += `H${x}`;
  }
  const entry = middleOf(to, 0);
  if (back) d += `h14V${underneath}H${to.x - 18}V${entry}h11`;
  else curve(to.x - 7, entry);
  return [svg("path", { class: back ? "edge back" : "edge", d }), svg("path", { class: "head", d: `M${to.x},${entry}l-8,-4v8z` })];
}

function drawCard(card) {
  const text = (line, kind, side, content) => svg("text", {
    class: kind, x: side === "end" ? card.x + card.width - padding : card.x + padding, y: middleOf(card, line) + 4, "text-anchor": side,
  }, content);
  const onkeydown = (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    card.open();
  };
  const asButton = card.open && { role: "button", tabindex: 0, onclick: card.open, onkeydown };
  return svg("g", { class: ["step", card.kind, ...(card.marks ?? [])].join(" "), "data-step": card.name, ...asButton },
    svg("rect", { class: "card", x: card.x, y: card.y, width: card.width, height: card.height, rx: 6 }),
    text(0, "name", "start", card.name), text(0, "kind", "end", card.kind),
    card.details.map(({ tone, line }, i) => text(1 + i, tone, "start", line)),
    card.exits.map((exit) => svg("g", null,
      svg("title", null, `${exit.label}: to ${exit.to.name}`),
      exit.lines.map((line, i) => text(exit.line + i, "", "end", line)),
      svg("circle", { cx: card.x + card.width, cy: exit.port, r: 3 }))));
}
