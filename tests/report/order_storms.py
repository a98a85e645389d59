"""Storms with crews, cuts and fuses, and valid plans for them that no solver made."""

import random

import networkx as nx
from report_examples import priced
from support import generator, line, load, make_case, make_plan, step

from relight._crews import Clock, with_repair_times
from relight._plan import Repair
from relight._verify import verify


def fused_feeder(seed, size=14):
    """A tree with switches of every kind, two ties and two generators."""
    rng, names = random.Random(seed), ["s", *(f"b{n}" for n in range(1, size))]
    kinds = [{"switch": kind} for kind in ("manual", "remote", "fuse")]
    kinds += [{"switchable": False}] * 4
    lines = [
        line(
            rng.choice(names[max(1, n - 3) : n] or "s"),
            names[n],
            **(rng.choice(kinds) if n > 1 else {}),
        )
        for n in range(1, size)
    ]
    lines += [line(*rng.sample(names[1:], 2), id=f"tie{n}", closed=False) for n in (1, 2)]
    loads = [load(name, 10, kind="home", switchable=rng.random() < 0.3) for name in names[1:]]
    sources = [generator(rng.choice(names[1:]), 1000, id=f"G{n}") for n in (1, 2)]
    return make_case(lines, loads, generators=sources, steps=9)


def struck(case, lines, seed):
    """The case with jobs on those lines, and three crews, two of which go off duty."""
    rng, depot = random.Random(seed), case.substations[0].bus
    solid = {item.id for item in case.lines if not item.switchable}
    jobs = [
        {"line": name, "repair_hours": rng.choice((0.25, 1, 1.5, 3)), "site": depot}
        | ({"clear_hours": rng.choice((0, 0.25, 0.5, 1))} if name in solid else {})
        for name in lines
    ]
    shifts = [{"from_hours": 0, "to_hours": 2}, {"from_hours": 4.5, "to_hours": 999}]
    crews = [
        {"id": "C1", "start": depot},
        {"id": "C2", "start": depot, "shifts": shifts},
        {"id": "C3", "start": depot, "shifts": shifts, "overtime_hours": 1},
    ]
    return case.replace(damage=jobs, crews=crews)


def staged_pickup(**fields):
    """C repairs a-b, which the plan keeps open for a step, and goes on to s-c. s-z is locked."""
    lines = [line("s", "a"), line("a", "b", switchable=False), line("s", "c")]
    lines.append(line("s", "z", closed=False, switchable=False, locked=True))
    case = make_case(lines, [load(x, 10, switchable=False) for x in "abc"], steps=4, **fields)
    jobs = [
        {"line": "a-b", "repair_hours": 1, "clear_hours": 1},
        {"line": "s-c", "repair_hours": 2},
    ]
    case = case.replace(
        damage=[job | {"site": "s"} for job in jobs], crews=[{"id": "C", "start": "s"}]
    )
    repairs = [
        {"line": name, "crew": "C", "start_hours": start, "end_hours": end}
        for name, start, end in (("a-b", 0, 1), ("s-c", 1, 3))
    ]
    steps = map(step, (["a-b"], ["s-a"], ["s-a", "a-b"], ["s-a", "a-b", "s-c"]))
    return case, priced(case, make_plan({"a": 2, "b": 3, "c": 4}, list(steps), repairs=repairs))


def crew_plan(case, seed):
    """Crews take tasks at random. Each step feeds all that is safe, and undoes no switching."""
    rng, clock = random.Random(seed), Clock(case)
    cuts = [x.line for x in case.damage if x.clear_hours is not None and rng.random() < 0.7]
    queue = [(name, True) for name in cuts] + [(x.line, False) for x in case.damage]
    free, tasks, cut_by = {crew.id: (crew.start, 0.0) for crew in case.crews}, ([], []), {}
    for name, clearing in queue:
        crew = min(free, key=lambda crew: free[crew][1] + rng.random())
        place, hours = free[crew]
        start, end = clock.visit(crew, place, max(hours, cut_by.get(name, 0)), name, clearing)
        free[crew], cut_by[name] = (clock.site[name], end), end
        tasks[clearing].append(Repair(line=name, crew=crew, start_hours=start, end_hours=end))
    timed, closed = with_repair_times(case, *tasks), {x.id for x in case.lines if x.closed}
    pickups, states, live = dict.fromkeys(x.id for x in case.loads), [], set()
    for number in range(1, case.steps + 1):
        closed, references, live = _feed_all(timed, number, closed, live)
        pickups |= {x.id: number for x in case.loads if x.bus in live and not pickups[x.id]}
        states.append((sorted(closed), references))

    def plan(outputs):
        steps = [step(*state, output) for state, output in zip(states, outputs, strict=True)]
        done = {
            key: [x.to_dict() for x in tasks[n]] for n, key in enumerate(("repairs", "clearings"))
        }
        return make_plan(pickups, steps, **done)

    idle = [{source.id: 0 for source in case.generators}] * case.steps
    return priced(
        case, plan([x.output_kva for x in verify(case, plan(idle), rebalance=True).steps])
    )


def _feed_all(case, number, closed, was_live):
    down = {x.line for x in case.damage if number <= x.repaired_after_step}
    cut = {x.line for x in case.damage if x.cleared_after_step in range(number)}
    switches = [x for x in case.lines if x.switchable or x.id in cut]
    solid = [x for x in case.lines if x.closed and not x.switchable and x.id not in cut]
    trees = nx.utils.UnionFind()
    for item in solid:
        trees.union(item.from_bus, item.to_bus)
    unsafe = {trees[item.from_bus] for item in solid if item.id in down}
    safe = {bus.id for bus in case.buses if trees[bus.id] not in unsafe}
    usable = [x for x in switches if x.id not in down and {x.from_bus, x.to_bus} <= safe]
    usable.sort(key=lambda x: (x.id not in closed or x.from_bus not in was_live, not x.closed))
    forest = set()
    for item in usable:
        if trees[item.from_bus] != trees[item.to_bus]:
            trees.union(item.from_bus, item.to_bus)
            forest.add(item.id)
    roots, references = {trees[item.bus] for item in case.substations}, {}
    for source in case.generators:
        if source.bus in safe and trees[source.bus] not in roots:
            roots.add(trees[source.bus])
            references[source.id] = 1.0
    live = {bus.id for bus in case.buses if trees[bus.id] in roots}
    touched = {x.id for x in switches if x.id in down or live & {x.from_bus, x.to_bus}}
    return (closed - touched) | (forest & touched), references, live
