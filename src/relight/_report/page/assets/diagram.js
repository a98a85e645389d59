// Draws the feeder in one step. A view is {width, height, zoom, centre}, and a scene is
// {step, colourBy, selected}. Symbols are sized in pixels, so they stay legible at any zoom.

const [INK, DEAD_COLOUR] = ["var(--ink)", "var(--dead)"];
const ISLAND_COLOURS = ["#1f87c9", "#cc79a7", "#009e73", "#8a6fd1", "#56b4e9"]; // no amber, which marks a surge
const PHASE_COLOURS = { abc: INK, a: "#e69f00", b: "#1f87c9", c: "#009e73", two: "#cc79a7", secondary: "#8c8c8c" };
const VOLTAGE_BANDS = 5; // between the limits that most buses have
const MOST_IDLE_SWITCHES = 150; // in view; past it, those that the plan leaves closed would hide the feeder
const MARGIN = 34;
const [LEFT, TOP, ACROSS, DOWN] = data.bounds;
const CENTRE = [LEFT + ACROSS / 2, TOP + DOWN / 2];
const WORKED = new Set(data.steps.flatMap((state) => state.switched));

function feedColour(feed) {
  if (feed === DEAD) return DEAD_COLOUR;
  return feed === 0 ? INK : ISLAND_COLOURS[(feed - 1) % ISLAND_COLOURS.length];
}

// A bus takes the first or the last colour only when it is past its own limits.
function voltageColour(pu, [least, most]) {
  const [low, high] = data.voltageLimits;
  const band = clamp(Math.floor((VOLTAGE_BANDS * (pu - low)) / (high - low || 1) + 1e-9), 0, VOLTAGE_BANDS - 1);
  return `var(--volts-${pu < least - 5e-4 ? "low" : pu > most + 5e-4 ? "high" : band})`;
}

function busColour(scene, bus) {
  const state = data.steps[scene.step - 1];
  if (scene.colourBy === "island" || state.feeds[bus] === DEAD) return feedColour(state.feeds[bus]);
  if (scene.colourBy === "phases") return PHASE_COLOURS[data.buses[bus].wiring] ?? PHASE_COLOURS.two;
  return voltageColour(state.volts[bus] / 1000, data.buses[bus].limits);
}

// Pixels per unit of the layout, along x and y.
function scaleOf(view) {
  const x = Math.min(80, (view.width - 2 * MARGIN) / (ACROSS || 1));
  const y = Math.min(80, (view.height - 2 * MARGIN) / (DOWN || 1));
  const stretch = data.schematic ? 2.5 : 1;
  return [Math.min(x, y * stretch) * view.zoom, Math.min(y, x * stretch) * view.zoom];
}

function fittedView(width, mostHeight) {
  const view = { width, height: mostHeight, zoom: 1, centre: CENTRE };
  return { ...view, height: Math.max(150, DOWN * scaleOf(view)[1] + 2 * MARGIN) };
}

function projector(view) {
  const [sx, sy] = scaleOf(view);
  return ([x, y]) => [
    tenth(view.width / 2 + (x - view.centre[0]) * sx),
    tenth(view.height / 2 + (y - view.centre[1]) * sy),
  ];
}

const cross = (x, y, r) => `M${x - r} ${y - r}L${x + r} ${y + r}M${x - r} ${y + r}L${x + r} ${y - r}`;
const segment = (kind, [x1, y1], [x2, y2]) => shape("line", { class: kind, x1, y1, x2, y2 });
const square = (x, y, r) => `M${x - r} ${y - r}h${2 * r}v${2 * r}h${-2 * r}z`;
const diamond = (x, y, r) => `M${x - r} ${y}l${r} ${-r}l${r} ${r}l${-r} ${r}z`;
const triangle = (x, y, r) => `M${x} ${y - r}l${r} ${1.75 * r}h${-2 * r}z`;
const hexagon = (x, y, r) => `M${x - r} ${y}l${r / 2} ${-0.875 * r}h${r}l${r / 2} ${0.875 * r}l${-r / 2} ${0.875 * r}h${-r}z`;
const DEVICES = { switch: (x, y) => square(x, y, 5), fuse: (x, y) => diamond(x, y, 6), cut: (x, y) => triangle(x, y, 7) };
const tenth = (value) => Math.round(10 * value) / 10; // long numbers are slow to write and to parse
const arcs = (r) => `a${r} ${r} 0 1 1 ${2 * r} 0a${r} ${r} 0 1 1 ${-2 * r} 0`;
const disc = (x, y, r) => `M${tenth(x - r)} ${y}${arcs(tenth(r))}`;

// One path for all the outlines that look alike: thousands of elements would make the slider lag.
function* merged(items) {
  const outlines = new Map();
  for (const [look, outline] of items) {
    const key = Object.values(look).join();
    if (!outlines.has(key)) outlines.set(key, { ...look, d: "" });
    outlines.get(key).d += outline;
  }
  for (const attributes of outlines.values()) yield shape("path", attributes);
}

// Returns what the legend must explain.
function drawDiagram(svg, view, scene) {
  const project = projector(view);
  const pitch = Math.min(...scaleOf(view));
  const pen = {
    view, scene, project, pitch,
    state: data.steps[scene.step - 1],
    places: data.buses.map((bus) => project(bus.at)),
    radius: clamp(0.19 * pitch, 1.6, 5.5),
    taken: [], // boxes of text and damage, each with a weight for how bad it is to cover
    devices: new Map(), // the kind of symbol on each line that has one
    crowded: false,
  };
  const symbols = [drawLines, drawHalos, drawBuses, drawDevices, drawDamage].flatMap((layer) => [...merged(layer(pen))]);
  const labels = [drawSelection, drawNames, drawSources].flatMap((layer) => [...layer(pen)]);
  svg.setAttribute("viewBox", `0 0 ${view.width} ${view.height}`);
  svg.replaceChildren(...symbols, ...labels, shape("path", { class: "sight", d: `M${view.width / 2 - 9} ${view.height / 2}h18m-9 -9v18` }));
  return pen;
}

const inView = ({ view }, [x, y]) => x > -9 && y > -9 && x < view.width + 9 && y < view.height + 9;

function* drawLines({ state, scene, project, radius }) {
  const outline = (line) => `M${line.path.map(project).join("L")}`;
  const faint = { class: "line open", opacity: clamp(radius / 3, 0.55, 1) };
  for (const index of state.open) yield [faint, outline(data.lines[index])];
  const open = new Set(state.open);
  for (const line of data.lines.filter((_, index) => !open.has(index))) {
    const [a, b] = line.ends;
    const rank = (bus) => (scene.colourBy === "phases" ? data.buses[bus].phases.length : state.volts[bus]);
    const stroke = busColour(scene, rank(a) < rank(b) ? a : b);
    const width = state.feeds[a] === DEAD ? Math.max(1, 0.3 * radius) : Math.max(state.feeds[a] ? 2.2 : 1.4, 0.5 * radius);
    yield [{ class: "line", style: `stroke: ${stroke}`, "stroke-width": width }, outline(line)];
  }
}

// Surges are left out where they would hide the colours of voltages or phases.
function* drawHalos({ scene, places, radius }) {
  for (const load of scene.colourBy === "island" ? data.loads : []) {
    const phase = phaseOf(load, scene.step);
    if (load.customer && (phase === "peak" || phase === "decay")) {
      yield [{ class: `halo ${phase}` }, disc(...places[load.bus], Math.min(1.5 * radius + 2.2, 2.2 * radius))];
    }
  }
}

function* drawBuses(pen) {
  const { scene, places, radius } = pen;
  for (const [bus, place] of places.entries()) {
    if (!inView(pen, place)) continue;
    const loads = loadsAt[bus].filter((load) => load.customer);
    const dark = loads.some((load) => phaseOf(load, scene.step) === "off");
    const look = dark ? { class: radius < 2 ? "bus dark small" : "bus dark" } : { class: "bus", style: `fill: ${busColour(scene, bus)}` };
    const size = dark ? Math.max(2, radius) : radius * (loads.length ? 1 : 0.5);
    yield [look, data.substations.includes(bus) ? hexagon(...place, 10) : disc(...place, size)];
  }
}

// A cut has a symbol from the step in which it is first open. Open devices lie on top.
function* drawDevices(pen) {
  const open = new Set(pen.state.open);
  const shown = data.lines.filter((line) => (line.switch || line.cut <= pen.scene.step) && inView(pen, pen.project(line.middle)));
  const idle = ({ index }) => !open.has(index) && !WORKED.has(index);
  pen.crowded = shown.filter(idle).length > MOST_IDLE_SWITCHES;
  for (const line of shown.sort((a, b) => open.has(a.index) - open.has(b.index))) {
    if (pen.crowded && idle(line)) continue;
    const [kind, [x, y]] = [line.switch ? line.noun : "cut", pen.project(line.middle)];
    pen.devices.set(line.index, kind);
    pen.taken.push({ x, y, w: 10, h: 8, weight: 5 });
    yield [{ class: `device ${kind} ${open.has(line.index) ? "opened" : "closed"}` }, DEVICES[kind](x, y)];
  }
}

// Damage on a line with a device is drawn at the device's shoulder, so that both can be seen.
function* drawDamage({ state, project, radius, taken, devices }) {
  for (const index of state.damaged) {
    const [x, y] = project(data.lines[index].middle).map((value) => value - (devices.has(index) ? 9 : 0));
    taken.push({ x, y, w: radius + 4, h: radius, weight: 5 });
    yield [{ class: "damage" }, cross(x, y, 4.5)];
  }
}

const overlap = (a, b) => Math.abs(a.x - b.x) * 2 < a.w + b.w && Math.abs(a.y - b.y) * 2 < a.h + b.h;

function* drawNames(pen) {
  if (pen.pitch < 19) return;
  for (const [bus, [x, y]] of pen.places.entries()) {
    if (!inView(pen, [x, y])) continue;
    const text = shorten(data.buses[bus].id, clamp(Math.floor(pen.pitch / 7), 4, 24));
    const [left, base, w] = [x + 0.7 * pen.radius + 1, y - pen.radius - 3, 6.4 * text.length];
    const box = { x: left + w / 2, y: base - 4, w, h: 11, weight: 1 };
    if (pen.taken.some((other) => overlap(box, other))) continue;
    pen.taken.push(box);
    yield shape("text", { class: "name", x: left, y: base }, text);
  }
}

// A road bows to its left, so that it does not hide the lines between its ends.
function along([x0, y0], [x1, y1], share) {
  const [dx, dy] = [x1 - x0, y1 - y0];
  const bow = 0.4 * share * (1 - share);
  return [x0 + share * dx + bow * dy, y0 + share * dy - bow * dx];
}

function* drawSources(pen) {
  const groups = new Map();
  for (const thing of [...data.sources, ...data.crews]) {
    const { road, bus } = entryOf(thing, pen.scene.step);
    const key = `${nounOf(thing)} ${road ?? bus}`;
    groups.set(key, [...(groups.get(key) ?? []), thing]);
  }
  for (const group of groups.values()) {
    const { road, bus } = entryOf(group[0], pen.scene.step);
    let anchor = pen.places[bus];
    if (road) {
      const [from, to] = [data.buses[road[0]].at, data.buses[road[1]].at];
      const points = Array.from({ length: 25 }, (_, index) => pen.project(along(from, to, index / 24)));
      anchor = pen.project(along(from, to, road[2]));
      yield shape("polyline", { class: "road", points: points.join(" ") });
    }
    if (!inView(pen, anchor)) continue;
    const heading = road ? ` → ${road[0] === road[1] ? "road" : shorten(data.buses[road[1]].id, 12)}` : "";
    const names = group.slice(0, 3).map((source) => shorten(source.id, 12));
    const text = names.join(", ") + (group.length > 3 ? ` +${group.length - 3}` : "") + heading;
    const box = findRoom(pen, anchor, 6.4 * text.length + 10, 17);
    yield segment("leader", anchor, [
      clamp(anchor[0], box.x - box.w / 2 + 2, box.x + box.w / 2 - 2),
      clamp(anchor[1], box.y - box.h / 2, box.y + box.h / 2),
    ]);
    const { kind, index } = group[(group.indexOf(pen.scene.selected) + 1) % group.length];
    yield filled(badge(box, text, `${nounOf(group[0])}${road ? " driving" : ""}`), { "data-kind": kind, "data-index": index }, []);
  }
}

function badge({ x, y, w, h }, text, kind) {
  const rx = kind.startsWith("generator") ? 0 : 6;
  const frame = shape("rect", { x: x - w / 2, y: y - h / 2, width: w, height: h, rx });
  return shape("g", { class: `badge ${kind}` }, frame, shape("text", { x, y }, text));
}

// The place near an anchor where a box covers the fewest buses and the least text.
function findRoom({ view, places, taken, radius }, [ax, ay], w, h) {
  let best = { score: Infinity };
  const near = places.filter(([x, y]) => Math.abs(x - ax) < 2 * w + 60 && Math.abs(y - ay) < 2 * h + 60);
  for (const gap of [radius + 6, radius + 16, radius + 30]) {
    for (const [dx, dy] of [[1, 1], [-1, 1], [-1, -1], [1, -1], [0, 1], [0, -1]]) {
      const x = clamp(ax + dx * (0.6 * gap + w / 2), w / 2 + 1, view.width - w / 2 - 1);
      const y = clamp(ay + dy * (gap + h / 2), h / 2 + 1, view.height - h / 2 - 1);
      const box = { x, y, w, h };
      const buses = near.filter(([x, y]) => overlap(box, { x, y, w: 3 * radius, h: 3 * radius }));
      const texts = taken.filter((other) => overlap(box, other));
      const score = buses.length + texts.reduce((sum, other) => sum + other.weight, 0) + gap / 20;
      if (score < best.score) best = { ...box, score, weight: 9 };
    }
  }
  taken.push(best);
  return best;
}

function* drawSelection({ scene, project, radius }) {
  if (!scene.selected) return;
  const { path } = scene.selected;
  if (path) yield shape("polyline", { class: "selected-line", points: path.map(project).join(" ") });
  for (const [cx, cy] of placesOf(scene.selected, scene.step).map(project)) {
    yield shape("circle", { class: "selected", cx, cy, r: radius + 10 });
  }
}

function voltageKey() {
  const [low, high] = data.voltageLimits;
  const edge = (band) => (low + (band * (high - low)) / VOLTAGE_BANDS).toFixed(3);
  const bands = Array.from({ length: VOLTAGE_BANDS }, (_, band) => [`${edge(band)}–${edge(band + 1)} pu`, `var(--volts-${band})`]);
  return [["Below its limit", "var(--volts-low)"], ...bands, ["Above its limit", "var(--volts-high)"]];
}

function legendItems(scene, { state, devices, crowded }) {
  const stroke = (colour) => shape("path", { d: "M1 8H23", style: `stroke: ${colour}`, "stroke-width": 3 });
  const dot = (kind, r) => shape("circle", { class: kind, cx: 12, cy: 8, r });
  const phaseLabels = { abc: "Three phases", two: "Two phases", secondary: "Secondary" };
  const colours = {
    island: [["Fed by a substation", INK], ...state.islands.map((number) => [`Island ${number}`, feedColour(number)])],
    voltage: voltageKey(),
    phases: Object.entries(PHASE_COLOURS).map(([key, colour]) => [phaseLabels[key] ?? `Phase ${key}`, colour]),
  }[scene.colourBy];
  const kinds = Object.keys(DEVICES).filter((kind) => [...devices.values()].includes(kind));
  const movers = [...data.sources, ...data.crews];
  const items = [
    ...colours.map(([label, colour]) => [label, stroke(colour)]),
    ["Dead", stroke(DEAD_COLOUR)],
    ["Load served", dot("bus", 4.5)],
    ["Load dark", dot("bus dark", 4.5)],
    ...(scene.colourBy === "island" ? [["Surge at its peak", dot("halo peak", 7)], ["Surge decaying", dot("halo", 7)]] : []),
    ["Damage", shape("path", { class: "damage", d: cross(12, 8, 4) })],
    ...kinds.flatMap((kind) => [["opened", "open"], ["closed", kind === "cut" ? "rejoined" : "closed"]].map(([look, word]) =>
      [`${capital(kind)} ${word}`, shape("path", { class: `device ${look}`, d: DEVICES[kind](12, 8) })])),
    ["Substation", shape("path", { class: "bus", d: hexagon(12, 8, 8) })],
    ...[...new Set(movers.map(nounOf))].map((noun) => [capital(noun), badge({ x: 12, y: 8, w: 20, h: 12 }, "", noun)]),
  ];
  if (movers.some((thing) => entryOf(thing, scene.step).road)) items.push(["On the road", shape("path", { class: "road", d: "M3 8H23" })]);
  return [
    ...items.map(([label, symbol]) => html("li", {}, html("span", { "aria-hidden": true }, shape("svg", {}, symbol)), label)),
    ...(crowded ? [html("li", { class: "quiet" }, "Switches and fuses that stay closed are left out at this scale.")] : []),
  ];
}
