"""Each step's state for the map, with its changes and its extremes in words."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from relight._circuit import regulators
from relight._orders.actions import tap_position
from relight._orders.switching import switching_order
from relight._replay import Replay, multiplier, number_islands
from relight._report.analysis.restoration import customer_loads
from relight._report.page.common import Facts, customers_in, head_count, sentence
from relight._report.page.loads import demands
from relight._report.page.movers import crews_in, sources_in
from relight._report.page.phases import phase_volts
from relight._verify.result import Island, PhaseState, StepState
from relight._words import counted, listed, named, tenths

_DEAD, _SUBSTATION = -1, 0  # in place of an island's number
_MOST_NAMED = 12  # ids in one sentence

Reading = tuple[float, str, str]  # a voltage or a loading, its bus or line, and its phase


def step_data(run: Replay) -> list[dict[str, Any]]:
    """Voltages are in thousandths per unit, and loadings in percent."""
    steps = _Steps(run)
    return [steps.data(n, islands) for n, islands in enumerate(number_islands([run])[0], 1)]


class _Steps:
    def __init__(self, run: Replay) -> None:
        self.run, self.case = run, run.case
        self.buses = {bus.id: position for position, bus in enumerate(run.case.buses)}
        self.lines = {line.id: position for position, line in enumerate(run.case.lines)}
        self.loads = customer_loads(run)
        self.spells = [(load, x) for load in self.loads for x in run.outage(load).spells]
        self.regulators, self.demands = regulators(run.case), demands(run)
        order = switching_order(run) if run.verdict.ok else []
        self.parting = next((x.step for x in order if x.action == "return to normal"), math.inf)
        self.let_pass: dict[tuple[int | None, str], set[str]] = defaultdict(set)
        for fault in run.verdict.waived:
            self.let_pass[fault.step, fault.rule].add(fault.subject)

    def data(self, step: int, islands: dict[int, Island]) -> dict[str, Any]:
        run, state = self.run, self.run.verdict.steps[step - 1]
        closed, (opening, closing) = set(run.plan.steps[step - 1].closed), run.changes(step)
        feeds = dict.fromkeys(state.voltage_pu, _SUBSTATION)
        feeds |= {bus: number for number, island in islands.items() for bus in island.buses}
        volts, loading = map(state.voltage_pu.get, self.buses), map(state.loading.get, self.lines)
        restored_kw = sum(state.loads[load.id].demand_kva.real for load in run.interrupted)
        return {
            "feeds": [feeds.get(bus, _DEAD) for bus in self.buses],
            "volts": [None if v_pu is None else round(1000 * v_pu) for v_pu in volts],
            "phaseVolts": state.phases and phase_volts(run, state.phases),
            "loading": [None if share is None else round(100 * share) for share in loading],
            "open": [position for line, position in self.lines.items() if line not in closed],
            "switched": sorted(self.lines[line] for line in opening | closing),
            "damaged": sorted(self.lines[line] for line in state.damaged),
            "islands": list(islands),
            "restoredKw": round(restored_kw, 1),
            "normalKw": round(sum(x.p_kw * multiplier(x, step) for x in run.interrupted), 1),
            "sources": sources_in(run, step, islands, self.buses),
            "crews": crews_in(run, step, self.buses),
            "changes": [
                *self._line_changes(step, opening, closing),
                *self._source_changes(step),
                *self._load_changes(step),
            ],
            "parted": step >= self.parting,
            "facts": [*self._facts(step, state), *self._by_hand(opening | closing)],
            "taps": state.phases and self._taps(state.phases),
        }

    def _listed(self, noun: str, lines: frozenset[str], most: int = _MOST_NAMED) -> str:
        return listed(noun, sorted(lines, key=self.lines.__getitem__), most)

    def _line_changes(
        self, step: int, opening: frozenset[str], closing: frozenset[str]
    ) -> Iterator[str]:
        run, damaged = self.run, self.run.verdict.steps[step - 1].damaged
        before = run.verdict.steps[max(0, step - 2)].damaged
        fuses = {x for x in opening | closing if self.case.lines[self.lines[x]].switch == "fuse"}
        blown = run.blown_fuses if step == 1 and not self.case.past else frozenset()
        cuts = run.cuts.keys() | {line.id for line in self.case.lines if line.cut_clear}
        for verb, noun, lines in (
            ("Blown by the storm:", "fuse", blown),
            ("Newly damaged:", "line", damaged - before),
            ("Repaired:", "line", before - damaged),
            ("Cut open:", "line", opening.intersection(cuts, damaged)),
            ("Open at its jumpers, though repaired:", "line", opening.intersection(cuts) - damaged),
            ("Opened:", "line", opening.difference(cuts, fuses)),
            ("Opened:", "fuse", opening & fuses),
            ("Rejoined at the cut:", "line", closing.intersection(cuts)),
            ("Closed:", "line", closing.difference(cuts, fuses)),
            ("Closed:", "fuse", closing & fuses),
        ):
            if lines:
                yield f"{verb} {self._listed(noun, lines)}."

    def _source_changes(self, step: int) -> Iterator[str]:
        run, starts = self.run, {unit.id: unit.start for unit in self.case.storage}
        was_at = run.places(step - 1) if step > 1 else starts
        before, now = self._running(step - 1), self._running(step)
        for source, bus in run.places(step).items():
            if source in before and source not in now:
                yield f"{source} stops."
            if (left := was_at.get(source, bus)) != bus:
                yield from [f"{source} leaves {named('bus', left)}."] if left else []
                yield from [f"{source} arrives at {named('bus', bus)}."] if bus else []
            if source in now and source not in before:
                yield f"{source} starts."

    def _running(self, step: int) -> set[str]:
        if not step:
            return set(self.case.past.running if self.case.past else ())
        outputs = self.run.verdict.steps[step - 1].output_kva
        giving = {source for source, kva in outputs.items() if abs(kva) >= 0.05}
        return giving.union(self.run.plan.steps[step - 1].references)

    def _load_changes(self, step: int) -> Iterator[str]:
        began, spells = (step - 1) * self.case.step_hours, self.spells
        out = [load for load, x in spells if step > 1 and abs(x.from_hours - began) < 1e-9]
        back = [load for load, x in spells if x.pickup_step == step]
        for verb, loads in (("Out", out), ("Back", back)):
            if loads:
                names = listed("load", [load.id for load in loads], 4)
                yield f"{verb}: {customers_in(loads)}, at {names}."

    def _facts(self, step: int, state: StepState) -> Facts:
        dark = [load for load in self.loads if state.loads[load.id].phase == "off"]
        phases = (self.demands[load.id][step - 1][0] for load in self.loads)
        surging = sum(phase in ("peak", "decay") for phase in phases)
        return [
            ("Customers out", head_count(dark)),
            ("Dark loads", f"{len(dark):,} of {len(self.loads):,}"),
            ("Surging", counted(surging, "load")),
            *self._voltages(step, state),
            ("Most loaded", self._most_loaded(step, state)),
            (
                "Damaged",
                sentence(self._listed("line", state.damaged, 6)) if state.damaged else "None",
            ),
        ]

    def _by_hand(self, worked: frozenset[str]) -> Facts:
        if (most := self.case.manual_operations) is None:
            return []
        return [("Switched by hand", f"{len(worked & self.run.by_hand)} of at most {most}")]

    def _taps(self, phases: PhaseState) -> str:
        return ", ".join(
            f"{name} {tap_position(self.regulators[name], tap):+d}"
            + " by hand" * (name in phases.by_hand)
            for name, tap in phases.taps.items()
        )

    def _voltages(self, step: int, state: StepState) -> Iterator[tuple[str, str]]:
        """The true extremes; and where one is let pass, also the extreme among limits that bind."""
        readings: list[Reading] = [(v_pu, bus, "") for bus, v_pu in state.voltage_pu.items()]
        if state.phases:
            each = state.phases.voltage_pu.items()
            readings = [(v_pu, bus, phase) for bus, own in each for phase, v_pu in own.items()]

        def words(reading: Reading) -> str:
            v_pu, bus, phase = reading
            return f"{v_pu:.3f} pu {f'on phase {phase} of' if phase else 'at'} {named('bus', bus)}"

        let_pass, buses = self.let_pass[step, "voltage"], self.case.buses
        for term, pick in (("Lowest", min), ("Highest", max)) if readings else ():
            text = words(worst := pick(readings))
            if worst[1] in let_pass:
                binding = [x for x in readings if buses[self.buses[x[1]]].enforced]
                text += _let_pass(words(pick(binding)) if binding else None)
            yield term, text

    def _most_loaded(self, step: int, state: StepState) -> str:
        if not (loading := state.loading):
            if not any(state.flow_kva.values()):
                return "No line carries power"
            line = max(state.flow_kva, key=state.flow_kva.__getitem__)
            return f"{tenths(state.flow_kva[line])} kVA on {named('line', line)}, which is unrated"

        def words(line: str) -> str:
            amps = state.phases.amps.get(line) if state.phases else None
            phase = f"phase {max(amps, key=amps.__getitem__)} of " if amps else ""
            return f"{100 * loading[line]:.0f} % on {phase}{named('line', line)}"

        let_pass, lines = self.let_pass[step, "line_rating"], self.case.lines
        if (worst := max(loading, key=loading.__getitem__)) not in let_pass:
            return words(worst)
        binding = [x for x in loading if x not in let_pass and lines[self.lines[x]].enforced]
        other = words(max(binding, key=loading.__getitem__)) if binding else None
        return words(worst) + _let_pass(other)


def _let_pass(binding: str | None) -> str:
    return ", let pass" + (f". Where limits bind: {binding}" if binding else "")
