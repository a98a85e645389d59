// The search box. Only a whole id or a pick from the list selects, so that a wrong or half-typed
// id never shows another customer's time.

const MOST_MATCHES = 8;
const folded = (text) => text.normalize("NFC").trim().toLowerCase();
const SEARCHED = [...THINGS.values()].flatMap((things) => [...things.values()])
  .flatMap((thing) => [thing.id, ...(thing.regulators ?? [])].map((name) => ({ thing, name, key: folded(name) })));

// Whole ids, ids that begin with the text, and ids that hold it. "bus 12" looks only among buses.
function matchesOf(text) {
  const query = folded(text);
  const [, noun, rest] = query.match(/^(\S+)\s+(.+)$/) ?? [];
  const ranked = [[], [], [], []];
  for (const { thing, name, key } of SEARCHED) {
    const ofKind = noun && (NOUNS.get(noun) === thing.kind || noun === thing.noun);
    const asked = ofKind && !key.includes(query) ? rest : query;
    if (key === asked) ranked[text.trim().endsWith(name) ? 0 : 1].push(thing);
    else if (key.includes(asked)) ranked[key.startsWith(asked) ? 2 : 3].push(thing);
  }
  const [exact, anyCase] = ranked;
  const twins = !exact.length && anyCase.filter((thing) => thing.kind === anyCase[0].kind).length > 1;
  return { whole: twins ? undefined : exact[0] ?? anyCase[0], all: [...new Set(ranked.flat())] };
}

function setUpSearch(select) {
  const [box, list, note] = ["search", "matches", "search-note"].map(byId);
  let [offered, active] = [[], -1];

  function offer(things, text = "") {
    [offered, note.textContent] = [things, text];
    list.replaceChildren(...things.map((thing, index) =>
      html("li", { id: `match-${index}`, role: "option" }, html("span", { class: "quiet" }, nounOf(thing)), " ", thing.id)));
    box.setAttribute("aria-expanded", things.length > 0);
    highlight(-1);
  }

  function highlight(index) {
    active = index;
    [...list.children].forEach((item, position) => item.setAttribute("aria-selected", position === index));
    if (index < 0) box.removeAttribute("aria-activedescendant");
    else box.setAttribute("aria-activedescendant", `match-${index}`);
  }

  function look() {
    const text = box.value.trim();
    if (!text) return offer([]);
    const { whole, all } = matchesOf(text);
    const more = all.length > MOST_MATCHES ? `${amount(all.length - MOST_MATCHES)} more hold this text.` : "";
    const nearly = `No id is exactly “${text}”. Type on, or pick one. ${more}`;
    const none = `There is no load, bus, line, switch, crew or ticket “${text}”.`;
    offer(all.slice(0, MOST_MATCHES), whole ? more : all.length ? nearly : none);
    return whole;
  }

  function pick(thing) {
    box.value = thing.id;
    offer([]);
    select(thing);
    box.select(); // the next caller's id replaces this one
  }

  box.addEventListener("input", () => {
    select(null);
    look();
  });
  box.addEventListener("keydown", (event) => {
    if (event.key === "Enter") {
      const thing = offered[active] ?? look();
      if (thing) pick(thing);
    } else if (event.key === "ArrowDown" || event.key === "ArrowUp") {
      event.preventDefault();
      if (!offered.length) look();
      highlight(clamp(active + (event.key === "ArrowDown" ? 1 : -1), -1, offered.length - 1));
    } else if (event.key === "Escape") offer([]);
  });
  box.addEventListener("blur", () => offer([]));
  list.addEventListener("mousedown", (event) => event.preventDefault()); // the box keeps the focus
  list.addEventListener("click", ({ target }) => {
    const thing = offered[[...list.children].indexOf(target.closest("li"))];
    if (thing) pick(thing);
  });
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target === box || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    box.select();
    box.focus();
  });
  return (text) => offer([], text);
}
