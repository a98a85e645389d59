"""Why a load is still dark when a plan ends, found by trying to pick it up.

A trial leaves the rest of the plan as it is. It adds the load, and the switching that would reach
it, from the latest step in which that would still pay.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import chain, pairwise
from typing import Literal, NamedTuple

from relight._case import Load
from relight._replay import Replay, multiplier, once
from relight._report.analysis.feeds import Feed, Feeds
from relight._trials import State, Trials, affordable, severity
from relight._verify.grid import GridState
from relight._verify.result import POWER_TOLERANCE, Fault
from relight._words import counted, listed, money

Attempt = tuple[Feed, int]  # and the step of the pickup
Batch = tuple[tuple[Attempt, ...], list[Load]]


class _Trial(NamedTuple):
    feed: Feed
    step: int
    loads: list[Load]
    state: State
    grid: GridState
    fault: Fault | None  # the worst


class Reason(NamedTuple):
    kind: Literal["cut off", "limit", "not worth the switching", "missed"]
    text: str


@once
def reasons(run: Replay) -> dict[str, Reason]:
    """A reason for each load that is off in the last step. A rejected plan has none."""
    dark = [load for load in run.interrupted if run.outage(load).pickup_step is None]
    return _Inquiry(run, dark).reasons() if dark and run.verdict.ok else {}


class _Inquiry:
    def __init__(self, run: Replay, dark: list[Load]) -> None:
        self.run, self.case, self.dark, self.section = run, run.case, dark, run.sections
        self.trials, self.spare = Trials(run), affordable(run.case)
        self.feeds, self.planned = Feeds(self.trials), cache(self.trials.planned)
        self.reach, self.short_handed = cache(self._reach), cache(self._short_handed)
        by_id = {load.id: load for load in dark}
        self.picked_up = cache(lambda name, step: run.picked_up(by_id[name], step))

    def reasons(self) -> dict[str, Reason]:
        """Loads are tried in batches. While time allows, the largest that has failed is split."""
        found: dict[str, Reason] = {}
        batches: dict[tuple[Attempt, ...], list[Load]] = defaultdict(list)
        feeds, cut_off = cache(self.feeds.to), cache(self._cut_off)
        shared = cache(lambda feed: self._paying(feed, self._within(feed, self.dark)))
        for load in self.dark:
            ways = feeds(self.section[load.bus])
            steps = (shared(x) if x.sections else self._paying(x, [load]) for x in ways)
            if attempts := tuple(zip(ways, (x or self.case.steps for x in steps), strict=True)):
                batches[attempts].append(load)
            else:
                found[load.id] = cut_off(self.section[load.bus])
        fitting, failed = list[tuple[Load, Feed, int]](), list[Batch]()
        waiting = list(batches.items())
        while waiting or (failed and self.spare > 0):
            failed.sort(key=lambda batch: len(batch[1]))
            attempts, loads = (waiting or failed).pop()
            trial = self._best(attempts, loads)
            if trial.fault is None:
                fitting += [(load, trial.feed, trial.step) for load in loads]
                continue
            blamed = self._blame(trial, loads)
            for part, fault, others in blamed:
                reason = _limit(trial, fault, others)
                found |= {load.id: reason for load in part}
            parts = [part for part, _, _ in blamed] if len(blamed) > 1 else _halves(loads)
            failed += [(attempts, part) for part in parts]
        fit = [load for load, _, _ in fitting]
        worth = cache(lambda feed, step: self._worth(feed, step, self._within(feed, fit)))
        for load, feed, step in fitting:
            idle = not feed.sections or load.p_kw == 0
            found[load.id] = self._worth(feed, step, [load]) if idle else worth(feed, step)
        return found

    def _within(self, feed: Feed, loads: list[Load]) -> list[Load]:
        return [load for load in loads if self.section[load.bus] in feed.sections]

    def _with_unswitched(self, feed: Feed, loads: list[Load]) -> list[Load]:
        forced = (load for load in self._within(feed, self.dark) if not load.switchable)
        return list({load.id: load for load in (*loads, *forced)}.values())

    def _reach(self, feed: Feed, step: int) -> tuple[set[str], set[str]] | None:
        """The live sections with a feed made, and those among them that a generator holds up.

        None if the feed would not energise the same sections as in the last step.
        """
        before, damaged = self.planned(step), self.run.verdict.steps[step - 1].damaged
        state, source = feed.made(before), feed.starting
        if source and (source in before.references or state.places[source] is None):
            return None
        live = self.trials.live(state)
        if (
            live - self.trials.live(before) != feed.sections
            or not damaged.isdisjoint(feed.closing)
            or not all(self.run.has_switch(x, step) for x in (*feed.closing, *feed.opening))
            or not self.trials.unsafe(damaged, step).isdisjoint(feed.sections)
        ):
            return None
        units = (state.places[x.id] for x in self.case.storage if x.id in state.references)
        return live, live - self.trials.fed(state.closed, units)

    def _balances(self, feed: Feed, loads: list[Load]) -> Iterator[tuple[int, float, float]]:
        """From the last step back: what a pickup then would save, and what it would cost."""
        case, saving, fuel_kwh = self.case, 0.0, 0.0
        for step in range(case.steps, 0, -1):
            reach, states = self.reach(feed, step), self.run.verdict.steps[step - 1].loads
            if reach is None or any(self.section[load.bus] not in reach[0] for load in loads):
                return
            for load in (load for load in loads if states[load.id].phase == "off"):
                saving += states[load.id].cost
                if self.section[load.bus] in reach[1]:
                    fuel_kwh += load.p_kw * multiplier(load, step) * case.step_hours
            switching = case.prices.switch_operation * self._operations(feed, step)
            yield step, saving, switching + case.prices.generated_kwh * fuel_kwh
            if any(
                self.run.outage(x).spells[-1].from_hours >= (step - 1.5) * case.step_hours
                for x in loads
            ):
                return

    def _operations(self, feed: Feed, step: int) -> int:
        """How many more changes of line state the plan would have, with a feed from a step on."""
        lines, closing = {*feed.closing, *feed.opening}, set(feed.closing)
        if not lines:
            return 0
        first = self._closed_before(step)
        later = (self.planned(now).closed for now in range(step, self.case.steps + 1))
        planned = sum(len(a ^ b) for a, b in pairwise(lines & closed for closed in (first, *later)))
        return len((lines & first) ^ closing) - planned

    def _paying(self, feed: Feed, loads: list[Load]) -> int | None:
        """The latest step from which a pickup pays; if possible, one with people to switch."""
        paying = (
            step for step, saving, cost in self._balances(feed, loads) if saving > cost + 1e-9
        )
        if (latest := next(paying, None)) is None:
            return None
        return next((x for x in chain([latest], paying) if not self.short_handed(feed, x)), latest)

    def _closed_before(self, step: int) -> frozenset[str]:
        return self.planned(step - 1).closed if step > 1 else self.run.closed_at_start

    def _short_handed(self, feed: Feed, step: int) -> Fault | None:
        """The fault if a feed would take a step past the limit on switching by hand."""
        if (most := self.case.manual_operations) is None or not (feed.closing or feed.opening):
            return None
        changed = self._closed_before(step) ^ feed.made(self.planned(step)).closed
        if (count := len(changed & self.run.by_hand)) <= most:
            return None
        text = f"the switches to work by hand come to {count}, over the limit of {most}"
        return Fault("manual_operations", step, "manual_operations", text)

    def _best(self, attempts: tuple[Attempt, ...], loads: list[Load]) -> _Trial:
        """The first attempt that keeps the limits, else the one that comes nearest."""
        failed: list[tuple[float, int, _Trial]] = []
        for feed, step in attempts:
            trial = self._try(feed, step, self._with_unswitched(feed, loads))
            if trial.fault is None:
                return trial
            failed.append((severity(trial.fault), len(failed), trial))
        return min(failed)[2]

    def _try(self, feed: Feed, pickup: int, loads: list[Load]) -> _Trial:
        """Go through the steps until one has a fault."""
        histories = {load.id: self.picked_up(load.id, pickup) for load in loads}
        drawn_kwh = dict.fromkeys((unit.id for unit in self.case.storage), 0.0)
        for step in range(pickup, self.case.steps + 1):
            self.spare -= 1
            before = self.run.verdict.steps[step - 1]
            demand = before.loads | {name: states[step - 1] for name, states in histories.items()}
            state = replace(feed.made(self.planned(step)), taps=self.run.plan.steps[step - 1].taps)
            grid = self.trials.solve(step, state, demand)
            if step == pickup and (fault := self.short_handed(feed, step)):
                grid.faults.append(fault)
            for unit in self.case.storage:
                if unit.id in state.references:
                    more_kw = (grid.output_kva[unit.id] - before.output_kva[unit.id]).real
                    drawn_kwh[unit.id] += more_kw * self.case.step_hours / unit.discharge_efficiency
                spare_kwh = before.energy_kwh[unit.id] - unit.soc_min * unit.energy_kwh
                if (short_kwh := drawn_kwh[unit.id] - spare_kwh) > POWER_TOLERANCE:
                    text = f"{unit.id} lacks {short_kwh:.1f} kWh of charge"
                    grid.faults.append(Fault("state_of_charge", step, unit.id, text, short_kwh))
            if grid.faults:
                break
        return _Trial(
            feed, pickup, loads, state, grid, max(grid.faults, key=severity, default=None)
        )

    def _blame(self, trial: _Trial, loads: list[Load]) -> list[tuple[list[Load], Fault, int]]:
        """Part a large batch by the nearest overload on each load's way.

        Each part comes with its fault, and with the number of other loads that share in that.
        """
        assert trial.fault is not None
        if len(loads) < max(self.spare // 2, 2) or not all(load.switchable for load in loads):
            return [(loads, trial.fault, len(trial.loads) - 1)]
        over = self.trials.bottlenecks(trial.state, trial.grid)
        sharing = Counter(fault for load in trial.loads for fault in over.get(load.bus, ()))
        parts = defaultdict(list)
        for load in loads:
            parts[over.get(load.bus, ())[-1:]].append(load)
        return [
            (part, near[0], sharing[near[0]] - 1)
            if near
            else (part, trial.fault, len(trial.loads) - 1)
            for near, part in parts.items()
        ]

    def _cut_off(self, section: str) -> Reason:
        lines, locked = self.feeds.barriers(section), self.feeds.locked_ways(section)
        if locked and section not in self.feeds.unsafe:
            damage = f"unrepaired {listed('line', lines)}, or " if lines else ""
            return Reason(
                "cut off", f"No source gets past {damage}locked {listed('line', locked)}."
            )
        if not lines:
            return Reason("cut off", "No line leads to it from a source.")
        how = "No switch parts it from" if section in self.feeds.unsafe else "No source gets past"
        return Reason("cut off", f"{how} unrepaired {listed('line', lines)}.")

    def _worth(self, feed: Feed, step: int, loads: list[Load]) -> Reason:
        how = f" by {feed}" if feed.sections else ""
        if self._paying(feed, loads):
            text = f"It fits from step {step}{how}. A longer solve may find a plan that uses this."
            return Reason("missed", text)
        _, saving, cost = max(self._balances(feed, loads), key=lambda item: item[1] - item[2])
        who = f"it and {counted(len(loads) - 1, 'other load')}" if len(loads) > 1 else "it"
        text = (
            f"Picking up {who}{how} would save {money(self.case, saving)}, "
            f"and cost {money(self.case, cost)} in switching and fuel."
        )
        return Reason("not worth the switching", text)


def _halves(loads: list[Load]) -> list[list[Load]]:
    """Loads without a switch come on together, so they stay together."""
    free, fixed = [x for x in loads if x.switchable], [x for x in loads if not x.switchable]
    parts = [free, fixed] if fixed else [free[: len(free) // 2], free[len(free) // 2 :]]
    return parts if all(parts) else []


def _limit(trial: _Trial, fault: Fault, others: int) -> Reason:
    how = f" by {trial.feed}" if trial.feed.sections else ""
    how += f", with {counted(others, 'other dark load')}" if others else ""
    when = "" if fault.step == trial.step else f" in step {fault.step}"
    return Reason("limit", f"If it is picked up in step {trial.step}{how}, {fault.message}{when}.")
