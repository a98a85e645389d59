"use strict";

// Ids reach the page only as text nodes, and are looked up only by index.
const data = JSON.parse(document.getElementById("data").textContent);
const PHASES = { o: "off", p: "peak", d: "decay", n: "normal" };
const DEAD = -1;

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const amount = (value) => value.toLocaleString("en-US", { maximumFractionDigits: 1 });
const phaseOf = (load, step) => PHASES[load.phases[step - 1]];

const named = (noun, id) => (new RegExp(`^${noun}(?![a-z])`, "i").test(id) ? id : `${noun} ${id}`);

function shorten(text, most) {
  const letters = [...text];
  if (letters.length <= most) return text;
  const head = (most - 1) >> 1;
  return `${letters.slice(0, head).join("")}…${letters.slice(head + 1 - most).join("")}`;
}

function html(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const loadsAt = data.buses.map(() => []);
data.loads.forEach((load, index) => loadsAt[load.bus].push(index));
