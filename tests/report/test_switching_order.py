"""The switching order, carried out action by action on a feeder that knows nothing of it."""

import contextlib
import re
from collections import Counter

import pytest
from report_examples import idle, priced, small_storm, wandering
from support import FLAVOURS, generator, line, load, make_case, make_plan, random_case, step

from relight._errors import NoPlanError, RelightWarning
from relight._optimize import solve
from relight._replay import replay
from relight._report.tables import table


def order_of(case, plan):
    return list(table(replay(case, plan), "switching_order").itertuples())


class Feeder:
    """Refuses any action that is unsafe or makes no sense."""

    def __init__(self, case):
        self.case, self.lines = case, {item.id: item for item in case.lines}
        self.loads = {item.id: item for item in case.loads}
        tripped = {name for name in self.damaged(1) if self.lines[name].switchable}
        self.closed = {item.id for item in case.lines if item.closed} - tripped
        self.on = {item.id for item in case.loads if item.outage_hours is None}
        self.at = {g.id: g.bus for g in case.generators} | {u.id: u.start for u in case.storage}
        self.unplugged = {unit.id for unit in case.storage if unit.mobile}
        self.references, self.output, self.bound_for = {}, {}, {}

    def damaged(self, number):
        return {d.line for d in self.case.damage if d.repaired_after_step not in range(number)}

    def survey(self, number):
        """The live buses, and what is wrong with their islands."""
        group = {item.id: frozenset([item.id]) for item in self.case.buses}
        for item in map(self.lines.get, self.closed):
            both = group[item.from_bus] | group[item.to_bus]
            group |= dict.fromkeys(both, both)
        roots = [s.bus for s in self.case.substations] + [self.at[r] for r in self.references]
        hazards = set()
        for island, count in Counter(group[root] for root in roots).items():
            inside = {name for name in self.closed if self.lines[name].from_bus in island}
            hazards |= {"two references"} if count > 1 else set()
            hazards |= {"loop"} if len(inside) >= len(island) else set()
            hazards |= {"live damage"} if inside & self.damaged(number) else set()
        return {name for root in roots for name in group[root]}, hazards

    def do(self, row):
        name, (live, _) = row.subject, self.survey(row.step)
        running = name in self.references or name in self.output
        match row.action:
            case "confirm open":
                assert name not in self.closed
            case "open" | "close":
                assert self.lines[name].switchable
                assert (name in self.closed) == (row.action == "open")
                assert row.action == "open" or name not in self.damaged(row.step)
                self.closed ^= {name}
            case "start as voltage reference":
                assert not running and name not in self.unplugged and self.at[name] not in live
                self.references[name] = row.v_pu
            case "set voltage":
                assert self.references[name] != row.v_pu
                self.references[name] = row.v_pu
            case "stop as voltage reference":
                del self.references[name]
            case "set output":
                assert name not in self.references and name not in self.unplugged
                self.output[name] = complex(row.p_kw, row.q_kvar)
            case "stop":
                del self.output[name]
            case "pick up":
                assert name not in self.on and self.loads[name].bus in live
                self.on.add(name)
            case "disconnect":
                assert not running and name not in self.unplugged
                self.unplugged.add(name)
            case "drive":
                assert name in self.unplugged and self.at[name] is not None
                self.at[name], self.bound_for[name] = None, row.bus
            case "connect":
                assert row.bus == (self.at[name] or self.bound_for[name])
                self.unplugged.remove(name)
                self.at[name] = row.bus
            case _:
                pytest.fail(f"unknown action {row.action}")


def carry_out(case, plan, rows):
    feeder, promised, been_safe = Feeder(case), {}, False
    assert [row.step for row in rows] == sorted(row.step for row in rows)
    for number, goal in enumerate(plan.steps, 1):
        energised = set()
        for row in (row for row in rows if row.step == number):
            before, hazards = feeder.survey(number)
            been_safe |= not hazards
            feeder.do(row)
            live, after = feeder.survey(number)
            # The normal state may be unsafe. Then nothing but isolating comes first.
            assert not after if been_safe else row.action in ("open", "confirm open"), (row, after)
            assert all(feeder.at[source] in live for source in feeder.output), row
            assert not energised & (before - live), "a bus is energised only to be cut off again"
            energised |= live - before
            cut = [feeder.loads[x].bus for x in feeder.on if feeder.loads[x].bus in before - live]
            said = re.search(r"interrupts (\d+) loads? until action (\d+)\.", row.instruction)
            assert len(cut) == (int(said[1]) if said else 0), row
            if said:
                promised.setdefault(int(said[2]), []).append(set(cut))
            for buses in promised.pop(row.number, []):
                assert buses <= live and not buses <= before
        assert not promised
        ends_as_planned(feeder, plan, number, goal)


def ends_as_planned(feeder, plan, number, goal):
    assert feeder.closed == set(goal.closed)
    assert feeder.references == pytest.approx(goal.references, abs=1e-4)
    assert feeder.on == {x for x in feeder.loads if plan.pickup_step.get(x, 0) in range(number + 1)}
    for name, state in goal.storage.items():
        assert (feeder.at[name], name in feeder.unplugged) == (state.at, state.at is None)
    for name, state in (goal.generators | goal.storage).items():
        if name not in goal.references:
            assert abs(feeder.output.get(name, 0) - complex(state.p_kw, state.q_kvar)) < 0.1


def test_the_order_of_a_small_storm():
    case, plan = small_storm(start_time="2026-01-31T22:30")
    rows = order_of(case, plan)
    carry_out(case, plan, rows)
    assert [(row.number, row.time[-8:], row.action, row.subject) for row in rows] == [
        (1, "31 22:30", "confirm open", "a-b"),
        (2, "31 22:30", "confirm open", "a-e"),
        (3, "31 22:30", "start as voltage reference", "G"),
        (4, "31 22:30", "pick up", "b"),
        (5, "31 22:30", "drive", "M"),
        (6, "31 23:30", "connect", "M"),
        (7, "31 23:30", "set voltage", "G"),
        (8, "31 23:30", "set output", "M"),
        (9, "31 23:30", "pick up", "c"),
        (10, "01 00:30", "stop", "M"),
        (11, "01 00:30", "stop as voltage reference", "G"),
        (12, "01 00:30", "close", "a-b"),
        (13, "01 00:30", "set output", "M"),
        (14, "01 01:30", "stop", "M"),
        (15, "01 01:30", "disconnect", "M"),
        (16, "01 01:30", "drive", "M"),
        (17, "01 02:30", "connect", "M"),
    ]
    assert [rows[number - 1].instruction for number in (5, 9, 11, 12)] == [
        "Drive M from bus s to bus c by 2026-01-31 23:30.",
        "Pick up load c at bus c. Expect 130 kW, 1.30 × normal.",
        "Stop G as voltage reference. This interrupts 2 loads until action 12.",
        "Close line a-b. First confirm the crew has left line a-b.",
    ]


def test_an_id_that_names_its_kind_is_not_named_twice():
    rows = order_of(*small_storm(("Bus 7", "business park", "e", "G", "M", "Line.8")))
    assert [rows[index].instruction.split(". ")[0] for index in (0, 3, 5)] == [
        "Confirm that damaged Line.8 is open.",
        "Pick up load Bus 7 at Bus 7",
        "Connect M at bus business park.",
    ]


def test_a_damaged_section_is_isolated_first_and_its_load_comes_on_with_it():
    case = make_case(
        [line("s", "a"), line("a", "b", switchable=False), line("s", "z", closed=False)],
        [load("b", 10, switchable=False), load("z", 10)],
        damage={"a-b": 1},
        steps=2,
    )
    plan = make_plan({"b": 2, "z": 1}, [step(["a-b", "s-z"]), step(["a-b", "s-z", "s-a"])])
    rows = order_of(case, priced(case, plan))
    carry_out(case, plan, rows)
    assert [row.instruction for row in rows] == [
        "Open line s-a.",
        "Close line s-z.",
        "Pick up load z at bus z. Expect 10 kW, 1.00 × normal.",
        "Close line s-a. First confirm the crew has left line a-b.",
        "Pick up load b at bus b. Expect 10 kW, 1.00 × normal. It has no switch and comes on with "
        "its bus.",
    ]


def test_a_dead_loop_is_opened_before_it_is_energised():
    ring = ["a-b", "b-c", "c-a"]
    lines = [line(*name.split("-")) for name in ("s-a", *ring)]
    case = make_case(lines, [load("c", 10)], damage={"s-a": 1}, steps=2)
    plan = priced(case, make_plan({"c": 2}, [step(ring), step(["s-a", "a-b", "b-c"])]))
    rows = order_of(case, plan)
    assert [(row.action, row.subject) for row in rows[1:3]] == [("open", "c-a"), ("close", "s-a")]
    carry_out(case, plan, rows)
    with pytest.raises(AssertionError, match="loop"):
        carry_out(case, plan, [rows[0], rows[2], rows[1], *rows[3:]])


def test_each_transfer_is_finished_before_the_next_begins():
    lines = [line("s", x, id=f"{x}{n}", closed=n == 1) for n in (1, 2) for x in "ab"]
    case = make_case(lines, [load(x, 10, outage_hours=None) for x in "ab"], steps=2)
    plan = priced(case, make_plan({}, [step(["a1", "b1"]), step(["a2", "b2"])]))
    assert [row.subject for row in order_of(case, plan)] == ["a1", "a2", "b1", "b2"]


def test_pickups_and_set_points_alternate_to_spare_a_small_reference():
    case = make_case(
        [line("s", "a")],
        [load("a", 100, id=f"load {n}") for n in range(3)],
        damage={"s-a": None},
        generators=[generator("a", 100, id=f"G{n}") for n in range(3)],
        steps=1,
    )
    outputs = {f"G{n}": 100 for n in range(3)}
    plan = make_plan({f"load {n}": 1 for n in range(3)}, [step([], {"G0": 1}, outputs)])
    actions = [row.action for row in order_of(case, priced(case, plan))[2:]]
    assert actions == ["pick up", "set output", "pick up", "set output", "pick up"]


def test_wandering_plans_are_carried_out_safely():
    seen = Counter()
    for seed in range(80):
        case, plan = wandering(seed)
        rows = order_of(case, plan)
        carry_out(case, plan, rows)
        seen.update(row.action for row in rows)
        seen.update(word for row in rows for word in ("stay dead", "no switch") if word in row[-1])
    assert len(seen) == 14 and min(seen.values()) > 10, seen


@pytest.mark.filterwarnings("ignore:Before any damage")
@pytest.mark.parametrize("flavour", FLAVOURS)
def test_the_solvers_plans_are_carried_out_safely(flavour):
    solved = 0
    for seed in range(3):
        case = random_case(seed, flavour)
        with contextlib.suppress(NoPlanError):  # a few of the cases have no plan
            plan = solve(case, time_limit=60, gap=0.5, threads=1)
            carry_out(case, plan, order_of(case, plan))
            solved += 1
    assert solved


@pytest.mark.parametrize(
    ("fields", "times"),
    [
        ({}, ["T+00:00", "T+01:00"]),
        ({"step_hours": 26.25}, ["T+00:00", "T+26:15"]),
        ({"step_hours": 0.0125}, ["T+00:00:00", "T+00:00:45"]),
        ({"step_hours": 0.33333}, ["T+00:00", "T+00:20"]),
        (
            {"start_time": "2026-12-31T23:00+01:00"},
            ["2026-12-31 23:00+01:00", "2027-01-01 00:00+01:00"],
        ),
    ],
)
def test_times(fields, times):
    case = make_case([], [], steps=2, **fields)
    assert list(table(replay(case, idle(case)), "buses").time) == times


def test_a_plan_with_faults_gets_no_order():
    case, plan = small_storm()
    with pytest.warns(RelightWarning, match="switching order is empty"):
        assert order_of(case, plan.replace(objective=1)) == []
