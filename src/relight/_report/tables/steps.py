"""The rows that follow the feeder from step to step, and the solver from second to second."""

from collections.abc import Iterator

from relight._circuit import regulators
from relight._orders.actions import tap_position
from relight._plan import relative_gap
from relight._replay import Replay, multiplier, number_islands
from relight._verify.result import worst_of_each
from relight._words import start_of

Rows = Iterator[tuple[object, ...]]


def load_steps(run: Replay) -> Rows:
    for step, state in run.states():
        when = step, start_of(run.case, step)
        for load in run.case.loads:
            now = state.loads[load.id]
            yield (
                *(*when, load.id, now.phase, now.factor, load.p_kw * multiplier(load, step)),
                *(now.demand_kva.real, now.demand_kva.imag, now.cost_rate, now.cost),
            )


def sources(run: Replay) -> Rows:
    generators = {source.id for source in run.case.generators}
    for (step, state), names in zip(run.states(), _island_names(run), strict=True):
        when, references = (step, start_of(run.case, step)), run.plan.steps[step - 1].references
        for source, bus in run.places(step).items():
            kind = "generator" if source in generators else "storage"
            power, island = state.output_kva[source], names.get(bus)
            yield *when, source, kind, bus, island, power.real, power.imag, references.get(source)


def storage(run: Replay) -> Rows:
    for step, state in run.states():
        when, places = (step, start_of(run.case, step)), run.places(step)
        for unit in run.case.storage:
            p_kw, kwh = state.output_kva[unit.id].real, state.energy_kwh[unit.id]
            activity = run.activity(unit.id, step)
            yield *when, unit.id, places[unit.id], activity, p_kw, kwh, kwh / unit.energy_kwh


def lines(run: Replay) -> Rows:
    for step, state in run.states():
        when, closed = (step, start_of(run.case, step)), set(run.plan.steps[step - 1].closed)
        for line in run.case.lines:
            kva = state.flow_kva.get(line.id)
            loading = kva / line.s_max_kva if kva is not None and line.s_max_kva else None
            amps = state.phases.amps.get(line.id) if state.phases else None
            phase = max(amps, key=amps.__getitem__) if amps else None
            yield (
                *(*when, line.id, line.id in closed, line.id in state.damaged, kva),
                state.phases.loading.get(line.id) if state.phases else loading,
                *(phase, amps[phase] if amps and phase else None),
                line.id in state.damaged and step >= run.cuts.get(line.id, step + 1),
            )


def buses(run: Replay) -> Rows:
    for (step, state), names in zip(run.states(), _island_names(run), strict=True):
        when = step, start_of(run.case, step)
        for bus in run.case.buses:
            yield *when, bus.id, names.get(bus.id), state.voltage_pu.get(bus.id)


def phases(run: Replay) -> Rows:
    for step, state in run.states():
        when = step, start_of(run.case, step)
        for bus in run.case.buses if state.phases else ():
            volts = state.phases.voltage_pu.get(bus.id, {}) if state.phases else {}
            yield from ((*when, bus.id, phase, v_pu) for phase, v_pu in volts.items())


def taps(run: Replay) -> Rows:
    every = regulators(run.case)
    for step, state in run.states():
        if state.phases is not None:
            for name, tap_pu in state.phases.taps.items():
                position, by_hand = tap_position(every[name], tap_pu), name in state.phases.by_hand
                yield step, start_of(run.case, step), name, tap_pu, position, by_hand


def waived(run: Replay) -> Rows:
    for fault in worst_of_each(run.verdict.waived):
        yield fault.rule, fault.subject, fault.step, fault.excess, fault.message


def islands(run: Replay) -> Rows:
    for (step, state), names in zip(run.states(), _island_names(run), strict=True):
        for island in state.islands:
            yield (
                *(step, start_of(run.case, step), names[island.root], island.reference),
                *(len(island.buses), *run.balance(step, island), island.loss_kw),
            )


def history(run: Replay) -> Rows:
    for point in run.plan.history:
        objective, bound = point.objective, point.bound
        gap = None if objective is None or bound is None else relative_gap(objective, bound)
        yield point.seconds, objective, bound, gap


def _island_names(run: Replay) -> Iterator[dict[str | None, str]]:
    """For each step, the name of each live bus's island."""
    for (_, state), numbered in zip(run.states(), number_islands([run])[0], strict=True):
        names = {island.root: f"island {number}" for number, island in numbered.items()}
        yield {
            bus: names.get(island.root, f"substation {island.root}")
            for island in state.islands
            for bus in island.buses
        }
