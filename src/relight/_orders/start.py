"""How the feeder stands before the first action of a switching order."""

from dataclasses import replace

from relight._orders.moves import Position
from relight._trials import Trials

# A log says that a source is on, not at what. These equal no set point, so the order gives one.
_SOME_PU = 1 + 1e-9
_SOME_KVA = 1e-9 + 0j


def first_position(trials: Trials) -> Position:
    """As the storm left it, or as the log of an update has it."""
    case, first = trials.case, trials.run.plan.steps[0]
    places: dict[str, str | None] = {source.id: source.bus for source in case.generators}
    places |= {unit.id: unit.start for unit in case.storage}
    now = Position(frozenset(line.id for line in case.lines if line.closed), {}, {}, places, {})
    if case.past is None:
        return now
    running = [source for source in places if source in case.past.running]
    forming = {x.id for group in (case.generators, case.storage) for x in group if x.grid_forming}
    for source in sorted(running, key=lambda name: name not in first.references):
        if source in forming and trials.run.sections[places[source] or ""] not in trials.live(now):
            now = replace(now, references={**now.references, source: _SOME_PU})
    return replace(
        now,
        outputs={source: _SOME_KVA for source in running if source not in now.references},
        shed=frozenset(case.past.switched_off).intersection(load.id for load in case.loads),
        connected=frozenset(unit.id for unit in case.storage if unit.mobile and unit.id in running),
    )
