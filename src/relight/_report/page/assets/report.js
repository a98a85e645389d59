// The controls, the facts beside the diagram, and the diagrams that replace them on paper.

const [diagram, slider, picker] = ["diagram", "slider", "load"].map(byId);
const scene = { step: 1, colourBy: "island", load: null };
const MOST_PRINTED = 8;
let view;

function listFacts(list, facts) {
  list.replaceChildren(...facts.flatMap(([term, text]) => [html("dt", term), html("dd", text)]));
}

function some(names) {
  if (!names.length) return "None";
  const shown = names.slice(0, 8).flatMap((name) => [", ", html("bdi", shorten(name, 20))]);
  return html("span", ...shown.slice(1), names.length > 8 ? ` and ${names.length - 8} more` : "");
}

const countLoads = (step, ...phases) => data.loads.filter((load) => phases.includes(phaseOf(load, step))).length;

function span(step) {
  const [start, end] = data.times.slice(step - 1, step + 1);
  return `${start} to ${end.replace(`${start.split(" ")[0]} `, "")}`; // the date once
}

function stepFacts(step) {
  const state = data.steps[step - 1];
  const live = [...data.buses.keys()].filter((bus) => state.volts[bus] !== null);
  live.sort((a, b) => state.volts[a] - state.volts[b]);
  const voltage = (bus) => `${state.volts[bus].toFixed(3)} pu at ${named("bus", data.buses[bus].id)}`;
  return [
    ["Restored", `${amount(state.restoredKw)} kW`],
    ["Dark loads", `${countLoads(step, "off")} of ${data.loads.length}`],
    ["Surging", `${countLoads(step, "peak", "decay")}`],
    ...(data.phases?.steps[step - 1].facts ?? [["Voltage", `${voltage(live[0])} to ${voltage(live.at(-1))}`]]),
    ["Damaged", some(state.damaged.map((line) => data.lines[line].id))],
  ];
}

function sourceFacts(step) {
  const { sources, crews, islands } = data.steps[step - 1];
  return [...sources, ...crews].map(({ id, text, crew }) => {
    const island = !crew && islands.find(({ reference }) => reference === id);
    return [shorten(id, 24), text + (island ? `; reference of island ${island.number}` : "")];
  });
}

// Such as "0.981 pu", or phase by phase "a 0.981, b 1.002, c 0.990 pu"; null on a dead bus.
function voltageAt(bus, step) {
  const volts = data.steps[step - 1].volts[bus];
  if (volts === null || !data.phases) return volts === null ? null : `${volts.toFixed(3)} pu`;
  const each = data.phases.steps[step - 1].volts[bus];
  return `${each.map((value, index) => `${data.phases.names[bus][index]} ${(value / 1e4).toFixed(3)}`).join(", ")} pu`;
}

function tapItems(step) {
  const taps = data.phases?.steps[step - 1].taps ?? [];
  const items = taps.map(([name, position, byHand]) => html("li", name, html("strong", position), byHand ? "by hand" : ""));
  return taps.length ? [html("li", html("strong", "Taps")), ...items] : [];
}

function loadFacts(load, step) {
  const phase = phaseOf(load, step);
  const volts = voltageAt(load.bus, step);
  const demand = { off: "Dark", normal: "Normal" }[phase] ?? `${load.factors[step - 1].toFixed(2)} × (${phase})`;
  return [
    ["Customer", `${load.class}, ${load.normal}, at ${named("bus", data.buses[load.bus].id)}`],
    ["Back", load.back + (load.pickup ? `, step ${load.pickup}` : "")],
    ...(load.why ? [["Why", load.why]] : []),
    ["Outage", load.outage],
    ["Cost", load.cost],
    ["Surge", load.surge],
    ["Now", `${demand}; bus ${volts === null ? "dead" : `at ${volts}`}`],
  ];
}

// A bar for each step, under a dashed line for the normal level.
function drawBars(svg, values, levels, kindOf, caption) {
  svg.replaceChildren(shape("text", { class: "caption", y: 11 }, caption));
  const { width, height } = svg.getBoundingClientRect();
  const across = width / values.length;
  const up = (height - 18) / Math.max(1e-9, ...values, ...levels);
  const top = (value) => height - 1 - Math.max(0, value) * up;
  const gap = across > 5 ? 1 : 0;
  values.forEach((value, index) => {
    const kind = `bar ${kindOf(index + 1)}${index + 1 === scene.step ? " now" : ""}`;
    const size = { width: across - 2 * gap, height: height - top(value) };
    svg.append(shape("rect", { class: kind, x: index * across + gap, y: top(value), ...size }));
  });
  const points = levels.map((level, i) => `${i * across},${top(level)} ${(i + 1) * across},${top(level)}`);
  svg.append(shape("polyline", { class: "level", points: points.join(" ") }));
}

function showLoad() {
  if (!picker) return;
  const load = data.loads[scene.load];
  listFacts(byId("load-facts"), load ? loadFacts(load, scene.step) : []);
  if (!load) return byId("surge").replaceChildren();
  const levels = load.factors.map(() => 1);
  drawBars(byId("surge"), load.factors, levels, (step) => phaseOf(load, step), "Demand by step; normal is dashed");
}

function showDiagram() {
  diagram.classList.toggle("zoomed", view.zoom > 1);
  drawDiagram(diagram, view, scene);
  byId("pointed").replaceChildren();
}

function show() {
  const { step } = scene;
  slider.value = step;
  slider.setAttribute("aria-valuetext", `Step ${step}, ${span(step)}`);
  byId("clock").textContent = `Step ${step} of ${data.steps.length}\n${span(step)}`;
  const [served, normal] = ["restoredKw", "normalKw"].map((key) => data.steps.map((state) => state[key]));
  drawBars(byId("timeline"), served, normal, () => "", "Demand restored; its normal level is dashed");
  listFacts(byId("step-facts"), stepFacts(step));
  listFacts(byId("source-facts"), sourceFacts(step));
  byId("taps").replaceChildren(...tapItems(step));
  byId("legend").replaceChildren(...legendItems(scene));
  for (const group of document.querySelectorAll("[data-order-step]")) {
    group.classList.toggle("now", Number(group.dataset.orderStep) === step);
  }
  showLoad();
  showDiagram();
}

function change(changes) {
  Object.assign(scene, changes);
  show();
}

function selectLoad(load) {
  picker.value = load ?? "";
  if (load !== null) {
    const place = data.buses[data.loads[load].bus].at;
    if (!inView({ view }, projector(view)(place))) view.centre = place;
  }
  change({ load });
}

function pan(dx, dy) {
  const [sx, sy] = scaleOf(view);
  const [x, y] = [view.centre[0] + dx / sx, view.centre[1] + dy / sy];
  view.centre = view.zoom > 1 ? [clamp(x, LEFT, LEFT + ACROSS), clamp(y, TOP, TOP + DOWN)] : CENTRE;
  showDiagram();
}

// Zoom about a point in pixels: by default the selected load if it is in view, else the middle.
function zoom(factor, about) {
  const middle = [view.width / 2, view.height / 2];
  const chosen = scene.load === null ? middle : projector(view)(data.buses[data.loads[scene.load].bus].at);
  const [x, y] = about ?? (inView({ view }, chosen) ? chosen : middle);
  const before = view.zoom;
  view.zoom = clamp(before * factor, 1, 60);
  pan((x - middle[0]) * (view.zoom / before - 1), (y - middle[1]) * (view.zoom / before - 1));
}

function pointOf(event) {
  const { left, top } = diagram.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

// The index of the layout's place that is nearest to a point in pixels, if any is close; else -1.
function nearest(places, [x, y]) {
  let [found, least] = [-1, 24];
  places.map(projector(view)).forEach(([px, py], index) => {
    if (Math.hypot(px - x, py - y) < least) [found, least] = [index, Math.hypot(px - x, py - y)];
  });
  return found;
}

// Clicking a bus again moves on to its next load.
function selectNear(point) {
  const load = data.loads[nearest(data.loads.map(({ bus }) => data.buses[bus].at), point)];
  if (!load) return;
  const here = loadsAt[load.bus];
  selectLoad(here[(here.indexOf(scene.load) + 1) % here.length]);
}

function pointAt(point) {
  const state = data.steps[scene.step - 1];
  const index = nearest([...data.buses.map((bus) => bus.at), ...data.lines.map((line) => line.middle)], point);
  const line = index - data.buses.length;
  let text = "";
  if (line >= 0) {
    const damage = state.damaged.includes(line) ? ", damaged" : "";
    text = `${named("Line", data.lines[line].id)}: ${state.open.includes(line) ? "open" : "closed"}${damage}`;
  } else if (index >= 0) {
    text = `${named("Bus", data.buses[index].id)}: ${voltageAt(index, scene.step) ?? "dead"}`;
  }
  byId("pointed").textContent = text;
}

function fit() {
  const width = diagram.parentElement.clientWidth;
  if (!width) return; // hidden while printing
  const fitted = fittedView(width, clamp(0.62 * innerHeight, 320, 900));
  view = { ...fitted, height: Math.max(300, fitted.height), zoom: view?.zoom ?? 1, centre: view?.centre ?? CENTRE };
  diagram.style.height = `${view.height}px`;
  slider.style.width = `min(100%, ${100 - 100 / data.steps.length}% + 16px)`;
  show();
}

function drawStages() {
  const ends = data.stageEnds;
  const count = Math.min(MOST_PRINTED, ends.length);
  const figures = Array.from({ length: count }, (_, index) => {
    const stage = Math.round((index * (ends.length - 1)) / Math.max(1, count - 1));
    const still = { step: ends[stage], colourBy: "island", load: null };
    const caption = `End of repair stage ${stage + 1} of ${ends.length}: step ${still.step}, ${span(still.step)}. ` +
      `${countLoads(still.step, "off")} of ${data.loads.length} loads dark.`;
    const [picture, legend] = [shape("svg", {}), html("ul", ...legendItems(still))];
    drawDiagram(picture, fittedView(800, 380), still);
    legend.className = "legend";
    return html("figure", html("figcaption", caption), picture, legend);
  });
  byId("stages").replaceChildren(...figures);
}

const KEYS = new Map([
  ["ArrowLeft", () => pan(-60, 0)],
  ["ArrowRight", () => pan(60, 0)],
  ["ArrowUp", () => pan(0, -60)],
  ["ArrowDown", () => pan(0, 60)],
  ["+", () => zoom(1.5)],
  ["=", () => zoom(1.5)],
  ["-", () => zoom(1 / 1.5)],
  ["0", () => zoom(0)],
]);

diagram.addEventListener("keydown", (event) => {
  if (!KEYS.has(event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  KEYS.get(event.key)();
});
diagram.addEventListener("wheel", (event) => {
  if (!event.ctrlKey && !event.metaKey) return;
  event.preventDefault();
  zoom(Math.exp(-clamp(event.deltaY, -40, 40) / 100), pointOf(event));
}, { passive: false });

let drag = null;
diagram.addEventListener("pointerdown", (event) => {
  if (event.button !== 0) return;
  drag = { at: pointOf(event), moved: false };
  diagram.setPointerCapture(event.pointerId);
});
diagram.addEventListener("pointermove", (event) => {
  if (!drag) return pointAt(pointOf(event));
  const at = pointOf(event);
  const [dx, dy] = [drag.at[0] - at[0], drag.at[1] - at[1]];
  if (!drag.moved && Math.hypot(dx, dy) < 5) return;
  drag = { at, moved: true };
  pan(dx, dy);
});
diagram.addEventListener("pointerup", (event) => {
  if (drag && !drag.moved) selectNear(pointOf(event));
  drag = null;
});
diagram.addEventListener("pointerleave", () => byId("pointed").replaceChildren());
diagram.addEventListener("pointercancel", () => (drag = null));

slider.addEventListener("input", () => change({ step: Number(slider.value) }));
picker?.addEventListener("change", () => selectLoad(picker.value === "" ? null : Number(picker.value)));
byId("zoom-in").addEventListener("click", () => zoom(1.5));
byId("zoom-out").addEventListener("click", () => zoom(1 / 1.5));
byId("zoom-fit").addEventListener("click", () => zoom(0));
byId("timeline").addEventListener("click", (event) => {
  const { left, width } = event.currentTarget.getBoundingClientRect();
  change({ step: clamp(Math.ceil(((event.clientX - left) / width) * data.steps.length), 1, data.steps.length) });
});
for (const radio of document.getElementsByName("colour")) {
  radio.addEventListener("change", () => change({ colourBy: radio.value }));
}
document.addEventListener("click", (event) => {
  const { step, load } = event.target.dataset;
  if (step) change({ step: Number(step) });
  else if (load) selectLoad(Number(load));
  else return;
  (step ? slider : picker).focus({ preventScroll: true });
  (step ? slider : picker).scrollIntoView({ block: "center" });
});
addEventListener("resize", fit);
addEventListener("beforeprint", drawStages);
fit();
