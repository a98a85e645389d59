// What the page says of a load, bus, line, ticket, crew or source in a step, and where it is.

// Such as "0.981 pu", or phase by phase "a 0.981, b 1.002, c 0.990 pu"; null on a dead bus.
function voltageAt(bus, step) {
  const { volts, phaseVolts } = data.steps[step - 1];
  const pu = (thousandths) => (thousandths / 1000).toFixed(3);
  if (volts[bus] === null || !phaseVolts) return volts[bus] === null ? null : `${pu(volts[bus])} pu`;
  const { phases, first } = data.buses[bus];
  return `${phases.map((name, index) => `${name} ${pu(phaseVolts[first + index])}`).join(", ")} pu`;
}

const listOf = (things) => things.flatMap((thing) => [", ", link(thing)]).slice(1);
const busLink = (bus) => link(data.buses[bus], named("bus", data.buses[bus].id));
const isOpen = (line, step) => data.steps[step - 1].open.includes(line.index);

function loadNow(load, step) {
  const [phase, volts] = [phaseOf(load, step), voltageAt(load.bus, step)];
  const demand = { off: "Dark", normal: "Normal" }[phase] ?? `${load.factors[step - 1].toFixed(2)} × normal (${phase})`;
  return `${demand}; bus ${volts === null ? "dead" : `at ${volts}`}`;
}

function lineNow(line, step) {
  const { damaged, loading, feeds } = data.steps[step - 1];
  const words = [isOpen(line, step) ? "Open" : feeds[line.ends[0]] === DEAD ? "Closed and dead" : "Closed and live"];
  if (damaged.includes(line.index)) words.push("damaged");
  if (loading[line.index] !== null) words.push(`${loading[line.index]} % of its rating`);
  return words.join(", ");
}

// Crews and sources move, so each step has an entry for each.
const entryOf = (thing, step) => data.steps[step - 1][`${thing.kind}s`][thing.index];

// One line on a thing's state, which hovering shows too.
function stateOf(thing, step) {
  if (thing.kind === "load") return loadNow(thing, step);
  if (thing.kind === "bus") return voltageAt(thing.index, step) ?? "Dead";
  if (thing.kind === "line") return lineNow(thing, step);
  if (thing.kind === "ticket") return thing.lines.map((line) => lineNow(data.lines[line], step)).join("; ");
  return entryOf(thing, step).text;
}

function switchings(line) {
  const steps = [...data.steps.keys()].filter((index) => data.steps[index].switched.includes(line.index));
  return steps.map((index) => `${isOpen(line, index + 1) ? "opened" : "closed"} ${data.times[index]}`).join(", ");
}

// Terms, each with a sentence or a list of nodes. Those with nothing to say are left out.
const FACTS = {
  load: (load) => [
    ...Object.entries(load.times),
    ["Why", load.why],
    ["Order", load.order],
    ["Moved", load.moved],
    ["Load", [`${load.class}, ${load.normal}, at `, busLink(load.bus)]],
    ["Customers", load.customers],
    ["Outage", load.outage],
    ["Cost", load.cost],
    ["Surge", load.surge],
  ],
  bus: (bus) => [
    ["Limits", `${bus.limits.join(" to ")} pu`],
    ["Loads", listOf(loadsAt[bus.index])],
    ["Lines", listOf(linesAt[bus.index])],
  ],
  line: (line) => [
    ["Between", [busLink(line.ends[0]), " and ", busLink(line.ends[1])]],
    ["Switch", line.switch && `${capital(line.switch)}, normally ${line.tie ? "open" : "closed"}`],
    ["Worked", switchings(line) && capital(switchings(line))],
    ["Ticket", listOf(data.tickets.filter(({ lines }) => lines.includes(line.index)))],
    ...(line.facts ?? []),
  ],
  ticket: (ticket) => ticket.lines.flatMap((index) =>
    [["Line", [link(data.lines[index])]], ...(data.lines[index].facts ?? [])]),
  crew: (crew) => [
    ...crew.facts,
    ["Sheet", crew.sheet && [html("a", { href: `#${new URLSearchParams({ sheet: crew.sheet })}` }, "Open its sheet")]],
  ],
  source: () => [],
};

function listFacts(list, facts) {
  list.replaceChildren(...facts.filter(([, value]) => value?.length).flatMap(([term, value]) =>
    [html("dt", {}, ...[term].flat()), html("dd", {}, ...(Array.isArray(value) ? value : linked(value)))]));
}

function showCard({ selected, step }) {
  byId("card").hidden = !selected;
  byId("surge").replaceChildren();
  byId("card-title").textContent = selected ? titleOf(selected) : "";
  if (!selected) return listFacts(byId("card-facts"), []);
  const namesakes = [...THINGS.values()].map((things) => things.get(selected.id)).filter((x) => x && x !== selected);
  listFacts(byId("card-facts"), [
    ...FACTS[selected.kind](selected),
    [`Step ${step}`, stateOf(selected, step)],
    ["Same id", namesakes.flatMap((thing) => [", ", link(thing, `${nounOf(thing)} ${thing.id}`)]).slice(1)],
  ]);
  const terms = [...byId("card-facts").querySelectorAll("dt")];
  terms.findLast((term) => ["Planned", "To publish"].includes(term.textContent))?.classList.add("answer");
  rove(byId("card"));
  if (selected.kind !== "load") return;
  drawChart(byId("surge"), {
    ...BY_STEP,
    title: "Demand, × normal",
    values: selected.factors,
    levels: selected.factors.map(() => 1),
    kinds: selected.factors.map((_, index) => phaseOf(selected, index + 1)),
    now: step - 1,
    read: (index) => `${data.times[index]}: ${selected.factors[index].toFixed(2)}`,
  });
}

// The points of the layout at which a thing stands in a step.
function placesOf(thing, step) {
  if (thing.kind === "bus") return [thing.at];
  if (thing.kind === "load") return [data.buses[thing.bus].at];
  if (thing.kind === "line") return [thing.middle];
  if (thing.kind === "ticket") return thing.lines.map((line) => data.lines[line].middle);
  const { bus, road } = entryOf(thing, step);
  return [road ? along(data.buses[road[0]].at, data.buses[road[1]].at, road[2]) : data.buses[bus].at];
}
