"use strict";

// The page's data, and the things in it that have an id. Ids reach the page only as text nodes.
const data = JSON.parse(document.getElementById("data").textContent);
const PHASES = { o: "off", p: "peak", d: "decay", n: "normal" };
const DEAD = -1;

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const amount = (value) => value.toLocaleString("en-US", { maximumFractionDigits: 2 });
const counted = (count, noun) => `${amount(count)} ${noun}${count === 1 ? "" : "s"}`;
const capital = (text) => text[0].toUpperCase() + text.slice(1);
const phaseOf = (load, step) => PHASES[load.phases[step - 1]];
const named = (noun, id) => (new RegExp(`^${noun}(?![a-z])`, "i").test(id) ? id : `${noun} ${id}`);

function shorten(text, most) {
  const letters = [...text];
  if (letters.length <= most) return text;
  const head = (most - 1) >> 1;
  return `${letters.slice(0, head).join("")}…${letters.slice(head + 1 - most).join("")}`;
}

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const shape = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Such as "2026-01-31 06:00 to 07:00": the date is given once.
function span(step) {
  const [start, end] = data.times.slice(step - 1, step + 1);
  return `${start} to ${end.replace(`${start.split(" ")[0]} `, "")}`;
}

// By kind and then by id. A search lists the kinds in this order.
const THINGS = new Map(Object.entries({
  load: data.loads, ticket: data.tickets, crew: data.crews, source: data.sources, line: data.lines, bus: data.buses,
}).map(([kind, things]) => [kind, new Map(things.map((thing, index) => [thing.id, Object.assign(thing, { kind, index })]))]));

const nounOf = (thing) => thing.noun ?? thing.kind;
const titleOf = (thing) => {
  const title = named(nounOf(thing), thing.id);
  return title === thing.id ? title : capital(title);
};

const loadsAt = data.buses.map(() => []);
const linesAt = data.buses.map(() => []);
for (const load of data.loads) loadsAt[load.bus].push(load);
for (const line of data.lines) for (const bus of line.ends) linesAt[bus].push(line);
