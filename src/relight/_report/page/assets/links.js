// Turns the ids in sentences into links to the map, and lets the arrow keys move among links.

const LONG_ID = 32; // letters; only a longer id may break across lines
const NOUNS = new Map(Object.entries({
  line: "line", lines: "line", switch: "line", switches: "line", fuse: "line", fuses: "line", cut: "line", cuts: "line",
  bus: "bus", buses: "bus", section: "bus", sections: "bus",
  load: "load", loads: "load", crew: "crew", crews: "crew", ticket: "ticket", tickets: "ticket",
}));
const WORD = /[\p{L}\p{N}_]/u;

// Every name by its first word, the longest first. A regulator's name leads to its line.
const firstWord = (text) => text.match(/^(?:[\p{L}\p{N}_]+|[^])/u)[0];
const NAMES = new Map();
for (const things of THINGS.values()) {
  for (const thing of things.values()) {
    for (const name of [thing.id, ...(thing.regulators ?? [])]) {
      const word = firstWord(name);
      if (!NAMES.has(word)) NAMES.set(word, []);
      NAMES.get(word).push({ name, thing });
    }
  }
}
for (const names of NAMES.values()) names.sort((a, b) => b.name.length - a.name.length);

function link(thing, text = thing.id) {
  const href = `#${new URLSearchParams([[thing.kind, thing.id]])}`;
  return html("a", { href, class: text.length > LONG_ID ? "id long-id" : "id" }, text);
}

// Without its noun, an id must not be mistaken for a word or a number, such as "a" or "12".
// Sentences give a source no noun, so its id may be any word but a phase or the ampere's A.
function standsAlone({ name, thing }) {
  if (thing.kind === "source") return /\p{L}/u.test(name) && !/^[Aabc]$/.test(name);
  return /\p{L}/u.test(name) && !/^\p{L}+$/u.test(name);
}

// The text as strings and links. An id counts after its noun, or further on in that noun's list.
function linked(text) {
  const parts = [];
  let [kind, plural, done, at] = [null, false, 0, 0];
  while (at < text.length) {
    const word = firstWord(text.slice(at, at + 220));
    const here = (NAMES.get(word) ?? []).filter(({ name }) =>
      text.startsWith(name, at) && !WORD.test(text[at + name.length] ?? " "));
    const rest = plural && /^[\d,]+ more/.test(text.slice(at, at + 20)); // "and 9 more"
    const found = rest ? null : here.find(({ thing }) => thing.kind === kind) ?? here.find(standsAlone);
    if (found) {
      parts.push(text.slice(done, at), link(found.thing, found.name));
      done = at += found.name.length;
      if (!plural) kind = null;
      continue;
    }
    const noun = word.toLowerCase();
    if (NOUNS.has(noun)) [kind, plural] = [NOUNS.get(noun), noun !== "bus" && noun.endsWith("s")];
    else if (![" ", "'"].includes(word) && !(plural && [",", "and"].includes(word))) [kind, plural] = [null, false];
    at += word.length;
  }
  return [...parts, text.slice(done)];
}

for (const node of document.querySelectorAll(".ids")) node.replaceChildren(...linked(node.textContent));

// A group of links is one stop for Tab. Left and right move by link, and up and down by row.
const stopsOf = (group) => [...group.querySelectorAll("a, button")];

function rove(group) {
  stopsOf(group).forEach((stop, index) => (stop.tabIndex = index ? -1 : 0));
}

function neighbour(stops, from, key) {
  const rowOf = (stop) => stop.closest("tr, li, dd, p, .row");
  const [before, after] = [stops.slice(0, stops.indexOf(from)), stops.slice(stops.indexOf(from) + 1)];
  const otherRow = (stop) => rowOf(stop) !== rowOf(from);
  const above = before.findLast(otherRow);
  return {
    ArrowLeft: before.at(-1),
    ArrowRight: after[0],
    ArrowUp: above && before.find((stop) => rowOf(stop) === rowOf(above)),
    ArrowDown: after.find(otherRow),
    Home: stops[0],
    End: stops.at(-1),
  }[key];
}

for (const group of document.querySelectorAll(".roving")) {
  rove(group);
  group.addEventListener("focusin", ({ target }) => {
    if (!target.matches("a, button")) return;
    for (const stop of group.querySelectorAll(":is(a, button)[tabindex='0']")) stop.tabIndex = -1;
    target.tabIndex = 0;
  });
  group.addEventListener("keydown", (event) => {
    if (event.altKey || event.ctrlKey || event.metaKey || !event.target.matches("a, button")) return;
    if (!/^(Arrow|Home|End)/.test(event.key)) return;
    event.preventDefault();
    neighbour(stopsOf(group).filter((stop) => stop.offsetParent), event.target, event.key)?.focus();
  });
}
