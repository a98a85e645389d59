// The scene, which the address keeps; the controls that change it; and the maps for paper.

const MOST_PRINTED = 4; // maps
const TITLE = document.title;
const [slider, colours] = [byId("slider"), [...document.getElementsByName("colour")]];
const sheets = new Map([...document.querySelectorAll("[data-sheet]")].map((node) => [node.dataset.sheet, node]));
const scene = {};
const map = setUpMap(scene, (selected) => go({ selected }));
const tell = setUpSearch((selected) => (selected ? visit({ selected, sheet: null }) : go({ selected })));

// What an address such as #step=4&load=s12a asks for. An id that this plan lacks selects nothing.
function askedBy(hash) {
  const [fields, asked] = [new URLSearchParams(hash.slice(1)), {}];
  if (/^\d+$/.test(fields.get("step"))) asked.step = clamp(Number(fields.get("step")), 1, data.steps.length);
  if (colours.some(({ value }) => value === fields.get("colour"))) asked.colourBy = fields.get("colour");
  if (["light", "dark"].includes(fields.get("theme"))) asked.theme = fields.get("theme");
  if (sheets.has(fields.get("sheet"))) asked.sheet = fields.get("sheet");
  for (const [kind, things] of THINGS) {
    if (!fields.has(kind)) continue;
    asked.selected = things.get(fields.get(kind)) ?? null;
    if (!asked.selected) tell(`There is no ${kind} “${fields.get(kind)}” in this plan.`);
  }
  return asked;
}

function addressOf({ step, selected, colourBy, theme, sheet }) {
  const fields = { step, [selected?.kind]: selected?.id, colour: colourBy !== "island" && colourBy, theme, sheet };
  return `#${new URLSearchParams(Object.entries(fields).filter(([, value]) => value))}`;
}

function readAddress() {
  tell("");
  const start = { step: data.firstStep, selected: null, colourBy: "island", theme: null, sheet: null };
  Object.assign(scene, start, askedBy(location.hash));
  byId("search").value = scene.selected?.id ?? "";
  show();
  map.reveal();
}

// Each change is an entry for Back, except that a run of moves of the slider is one.
function go(changes, run = null) {
  if (Object.entries(changes).every(([key, value]) => scene[key] === value)) return;
  Object.assign(scene, changes);
  history[run && history.state === run ? "replaceState" : "pushState"](run, "", addressOf(scene));
  if (changes.selected) byId("search").value = changes.selected.id;
  show();
}

// Go to a place or a step on the map, from anywhere on the page.
function visit(changes) {
  go(changes);
  map.reveal();
  byId(changes.selected ? "board" : "feeder").scrollIntoView();
}

function showSheet(sheet) {
  document.body.classList.toggle("alone", Boolean(sheet));
  for (const node of sheets.values()) node.classList.toggle("chosen", node === sheet);
  document.title = sheet ? `${sheet.querySelector("h2, h3").textContent}: ${TITLE}` : TITLE;
  if (sheet) rove(sheet);
}

function showStep(step) {
  const state = data.steps[step - 1];
  slider.value = step;
  slider.setAttribute("aria-valuetext", `Step ${step}, ${span(step)}`);
  byId("clock").textContent = `Step ${step} of ${data.steps.length}: ${span(step)}`;
  const [values, levels] = ["restoredKw", "normalKw"].map((key) => data.steps.map((each) => each[key]));
  drawChart(byId("timeline"), {
    ...BY_STEP,
    title: "Demand restored, kW",
    values,
    levels,
    now: step - 1,
    read: (index) => `${data.times[index]}: ${amount(values[index])} kW; normal (dashed) ${amount(levels[index])} kW`,
    choose: (index) => go({ step: index + 1 }),
  });
  byId("parted").hidden = !state.parted;
  const changes = state.changes.length ? state.changes : ["Nothing changes."];
  byId("step-changes").replaceChildren(...changes.map((text) => html("li", {}, ...linked(text))));
  listFacts(byId("step-facts"), state.facts);
  const movers = [...data.sources, ...data.crews].map((thing) => [[link(thing)], stateOf(thing, step)]);
  listFacts(byId("source-facts"), [...movers, ["Taps", state.taps]]);
  for (const group of ["step", "source-facts"]) rove(byId(group));
  for (const group of document.querySelectorAll("[data-order-step]")) {
    group.classList.toggle("now", Number(group.dataset.orderStep) === step);
  }
}

// A browser that darkens light pages by itself would give dark and served loads one colour, so it
// gets the dark theme instead. It shows itself in what it makes of a light page's background.
const DARKENED = (() => {
  const probe = document.body.appendChild(html("div", { hidden: "", style: "color-scheme: light; background: canvas" }));
  const colour = getComputedStyle(probe).backgroundColor;
  probe.remove();
  return colour !== "rgb(255, 255, 255)" && !matchMedia("(forced-colors: active)").matches;
})();
const themeOf = () => scene.theme ?? (DARKENED ? "dark" : "");
const isDark = () => (themeOf() ? themeOf() === "dark" : matchMedia("(prefers-color-scheme: dark)").matches);

function show() {
  document.documentElement.dataset.theme = themeOf();
  byId("theme").setAttribute("aria-pressed", isDark());
  for (const radio of colours) radio.checked = radio.value === scene.colourBy;
  showSheet(sheets.get(scene.sheet));
  showStep(scene.step);
  showCard(scene);
  map.draw();
}

function drawStages() {
  const ends = data.stageEnds;
  const count = scene.sheet ? 0 : Math.min(MOST_PRINTED, ends.length);
  const tall = DOWN > 0.8 * ACROSS && !data.schematic; // then two stand side by side
  const view = tall ? fittedView(520, 560) : fittedView(800, 400);
  byId("stages").classList.toggle("tall", tall);
  byId("stages").replaceChildren(...Array.from({ length: count }, (_, index) => {
    const step = ends[Math.round((index * (ends.length - 1)) / Math.max(1, count - 1))];
    const [still, picture] = [{ step, colourBy: "island", selected: null }, shape("svg", {})];
    const legend = html("ul", { class: "legend" }, ...legendItems(still, drawDiagram(picture, view, still)));
    const caption = `Step ${step}, ${span(step)}. Customers out: ${new Map(data.steps[step - 1].facts).get("Customers out")}.`;
    return html("figure", {}, html("figcaption", {}, caption), picture, legend);
  }));
}

document.addEventListener("click", (event) => {
  const anchor = event.target.closest("a[href^='#']");
  if (!anchor || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  const [asked, part] = [askedBy(anchor.hash), byId(anchor.hash.slice(1))];
  if (part) { // of the page; the address keeps the scene
    go({ sheet: null });
    part.tabIndex = -1;
    part.focus({ preventScroll: true });
    part.scrollIntoView();
  } else if (asked.sheet) {
    go(asked);
    scrollTo(0, 0);
    if (anchor.matches(".print")) print();
  } else {
    visit({ ...asked, sheet: null });
    (asked.selected ? byId("card") : slider).focus({ preventScroll: true });
  }
});
slider.addEventListener("input", () => go({ step: Number(slider.value) }, "sliding"));
slider.style.width = `min(100%, ${100 - 100 / data.steps.length}% + 16px)`;
for (const [id, by] of [["earlier", -1], ["later", 1]]) {
  byId(id).addEventListener("click", () => go({ step: clamp(scene.step + by, 1, data.steps.length) }));
}
for (const radio of colours) radio.addEventListener("change", () => go({ colourBy: radio.value }));
byId("theme").addEventListener("click", () => go({ theme: isDark() ? "light" : "dark" }));
byId("unselect").addEventListener("click", () => go({ selected: null }));
addEventListener("popstate", readAddress);
addEventListener("beforeprint", drawStages);

if (data.customers) {
  const { times, values } = data.customers;
  const read = (index) => `${times[index]} to ${times[index + 1]}: ${amount(values[index])}`;
  drawChart(byId("customers-out"), { ...data.customers, read });
}
readAddress();
if (scene.selected && !scene.sheet) byId("board").scrollIntoView();
