// Draws the feeder in one step. A view is {width, height, zoom, centre}, and a scene is
// {step, colourBy, load}. Symbols are sized in pixels, so they stay legible at any zoom.

const INK = "#1a1a1a";
const DEAD_COLOUR = "#bdbdbd";
const VOLTAGE_COLOURS = ["#8c2d04", "#d55e00", "#e6a532", "#5aa9d6", "#0072b2", "#08306b"];
const ISLAND_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9"]; // as in the figures
const PHASE_COLOURS = { abc: INK, a: "#e69f00", b: "#0072b2", c: "#009e73", two: "#cc79a7", secondary: "#8c8c8c" };
const MARGIN = 34;
const [LEFT, TOP, ACROSS, DOWN] = data.bounds;
const CENTRE = [LEFT + ACROSS / 2, TOP + DOWN / 2];

// One scale for every step, in bands of a round width.
const VOLTAGE_BANDS = (() => {
  let [low, high] = [Infinity, -Infinity];
  for (const state of data.steps) {
    for (const volts of state.volts) {
      if (volts !== null && volts < low) low = volts;
      if (volts !== null && volts > high) high = volts;
    }
  }
  const start = (width) => Math.floor(low / width + 1e-9) * width;
  const widths = [0.002, 0.005, 0.01, 0.02, 0.025, 0.05, 0.1, 0.25];
  const width = widths.find((w) => start(w) + VOLTAGE_COLOURS.length * w >= high) ?? high / 5;
  return { low: start(width), width };
})();

function feedColour(feed) {
  if (feed === DEAD) return DEAD_COLOUR;
  return feed === 0 ? INK : ISLAND_COLOURS[(feed - 1) % ISLAND_COLOURS.length];
}

function busColour(scene, bus) {
  const state = data.steps[scene.step - 1];
  if (scene.colourBy === "island" || state.feeds[bus] === DEAD) return feedColour(state.feeds[bus]);
  if (scene.colourBy === "phases") return PHASE_COLOURS[data.phases.wiring[bus]] ?? PHASE_COLOURS.two;
  const band = Math.floor((state.volts[bus] - VOLTAGE_BANDS.low) / VOLTAGE_BANDS.width + 1e-9);
  return VOLTAGE_COLOURS[clamp(band, 0, VOLTAGE_COLOURS.length - 1)];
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

function drawDiagram(svg, view, scene) {
  const project = projector(view);
  const pitch = Math.min(...scaleOf(view));
  const pen = {
    view, scene, project, pitch,
    state: data.steps[scene.step - 1],
    places: data.buses.map((bus) => project(bus.at)),
    radius: clamp(0.19 * pitch, 1.6, 5.5),
    taken: [], // boxes of text and damage, each with a weight for how bad it is to cover
  };
  const symbols = [drawLines, drawHalos, drawBuses, drawDamage].flatMap((layer) => [...merged(layer(pen))]);
  const labels = [drawSelection, drawNames, drawSources].flatMap((layer) => [...layer(pen)]);
  svg.setAttribute("viewBox", `0 0 ${view.width} ${view.height}`);
  svg.replaceChildren(...symbols, ...labels);
}

const inView = ({ view }, [x, y]) => x > -9 && y > -9 && x < view.width + 9 && y < view.height + 9;

function* drawLines({ state, scene, project, radius }) {
  const outline = (line) => `M${line.path.map(project).join("L")}`;
  const faint = { class: "line open", opacity: clamp(radius / 3, 0.55, 1) };
  for (const index of state.open) yield [faint, outline(data.lines[index])];
  const open = new Set(state.open);
  for (const line of data.lines.filter((_, index) => !open.has(index))) {
    const [a, b] = line.ends;
    const rank = (bus) => (scene.colourBy === "phases" ? data.phases.names[bus].length : state.volts[bus]);
    const stroke = busColour(scene, rank(a) < rank(b) ? a : b);
    const width = state.feeds[a] > 0 ? Math.max(2.2, 0.65 * radius) : Math.max(1, 0.45 * radius);
    yield [{ class: "line", stroke, "stroke-width": width }, outline(line)];
  }
}

function* drawHalos({ scene, places, radius }) {
  for (const load of data.loads) {
    const phase = phaseOf(load, scene.step);
    if (phase === "peak" || phase === "decay") {
      yield [{ class: `halo ${phase}` }, disc(...places[load.bus], Math.min(1.5 * radius + 2.2, 2.2 * radius))];
    }
  }
}

function* drawBuses(pen) {
  const { scene, places, radius } = pen;
  for (const [bus, place] of places.entries()) {
    if (!inView(pen, place)) continue;
    const dark = loadsAt[bus].some((load) => phaseOf(data.loads[load], scene.step) === "off");
    const look = dark ? { class: radius < 2 ? "bus dark small" : "bus dark" } : { class: "bus", fill: busColour(scene, bus) };
    const size = dark ? Math.max(2, radius) : radius * (loadsAt[bus].length ? 1 : 0.5);
    yield [look, data.substations.includes(bus) ? square(...place, radius + 3) : disc(...place, size)];
  }
}

function* drawDamage({ state, project, radius, taken }) {
  for (const index of state.damaged) {
    const [x, y] = project(data.lines[index].middle);
    taken.push({ x, y, w: radius + 4, h: radius, weight: 5 });
    yield [{ class: "damage" }, cross(x, y, Math.max(4.2, 0.5 * radius + 2.2))];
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
  const bow = share * (1 - share) * Math.min(0.6, 220 / Math.hypot(dx, dy));
  return [x0 + share * dx + bow * dy, y0 + share * dy - bow * dx];
}

function* drawSources(pen) {
  const groups = new Map();
  for (const source of [...pen.state.sources, ...pen.state.crews]) {
    const key = `${source.storage} ${source.road ?? source.bus}`;
    groups.set(key, [...(groups.get(key) ?? []), source]);
  }
  for (const group of groups.values()) {
    const [{ road, bus, storage, crew }] = group;
    let anchor = pen.places[bus];
    if (road) {
      const [from, to] = [pen.places[road[0]], pen.places[road[1]]];
      const points = Array.from({ length: 25 }, (_, index) => along(from, to, index / 24));
      anchor = along(from, to, road[2]);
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
    yield badge(box, text, `${crew ? "crew" : storage ? "storage" : "generator"}${road ? " driving" : ""}`);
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

function* drawSelection({ scene, places, radius }) {
  if (scene.load === null) return;
  const [cx, cy] = places[data.loads[scene.load].bus];
  yield shape("circle", { class: "selected", cx, cy, r: radius + 7 });
}

function legendItems(scene) {
  const stroke = (colour) => shape("path", { d: "M1 8H23", stroke: colour, "stroke-width": 3 });
  const dot = (kind, r) => shape("circle", { class: kind, cx: 12, cy: 8, r });
  const box = (kind) => badge({ x: 12, y: 8, w: 20, h: 12 }, "", kind);
  const { low, width } = VOLTAGE_BANDS;
  const edge = (band) => (low + band * width).toFixed(3);
  const { islands, sources, crews } = data.steps[scene.step - 1];
  const phaseLabels = { abc: "Three phases", two: "Two phases", secondary: "Secondary" };
  const colours = {
    island: [["Fed by a substation", INK], ...islands.map(({ number }) => [`Island ${number}`, feedColour(number)])],
    voltage: VOLTAGE_COLOURS.map((colour, band) => [`${edge(band)}–${edge(band + 1)} pu`, colour]),
    phases: Object.entries(PHASE_COLOURS).map(([key, colour]) => [phaseLabels[key] ?? `Phase ${key}`, colour]),
  }[scene.colourBy];
  const items = [
    ...colours.map(([label, colour]) => [label, stroke(colour)]),
    ["Dead", stroke(DEAD_COLOUR)],
    ["Open", shape("path", { class: "line open", d: "M1 8H23" })],
    ["Damage", shape("path", { class: "damage", d: cross(12, 8, 4) })],
    ["Substation", shape("path", { d: square(12, 8, 6) })],
    ["Load served", dot("bus", 4.5)],
    ["Load dark", dot("bus dark", 4.5)],
    ["Surge at its peak", dot("halo peak", 7)],
    ["Surge decaying", dot("halo", 7)],
  ];
  if (sources.some((source) => !source.storage)) items.push(["Generator", box("generator")]);
  if (sources.some((source) => source.storage)) items.push(["Storage", box("storage")]);
  if (crews.length) items.push(["Crew", box("crew")]);
  if (sources.some((source) => source.road)) items.push(["On the road", shape("path", { class: "road", d: "M3 8H23" })]);
  return items.map(([label, symbol]) =>
    html("li", shape("svg", { width: 24, height: 16, "aria-hidden": true }, symbol), label));
}
