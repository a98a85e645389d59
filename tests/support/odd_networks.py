"""Odd but ordinary networks: {name: (case, its optimum worked by hand)}.

A "flat" load costs 1 per kWh, generation 0.1 per kWh, a switch 2 and a step on the road 3.
"""

from support.builders import bus, generator, line, load, make_case, storage

ODD_NETWORKS = {
    # Only one of the pair may close, and it cannot carry both loads: 60 kW waits for the repair.
    "parallel lines": (
        make_case(
            [
                line("s", "a", id="main"),
                line("s", "a", id="spare 1", closed=False, s_max_kva=110),
                line("a", "s", id="spare 2", closed=False, s_max_kva=110),
            ],
            [load("a", 100), load("a", 60, id="small")],
            damage={"main": 2},
        ),
        2 * 60 + 3 * 2,
    ),
    "zero impedance": (
        make_case(
            [line("s", "a", r_ohm=0, x_ohm=0), line("a", "b", r_ohm=0, x_ohm=0)],
            [load("a", 100, 30), load("b", 50, 10)],
            damage={"s-a": 1},
        ),
        150 + 2,
    ),
    "island of one bus": (
        make_case(
            [line("s", "a")],
            [load("a", 100, 30)],
            damage={"s-a": None},
            generators=[generator("a", 120)],
        ),
        0.1 * 300,
    ),
    # The live loop must be opened; the dead one may stay closed.
    "loop in the normal state": (
        make_case(
            [
                *(line("s", "a"), line("a", "b"), line("b", "s")),
                *(line("b", "c"), line("c", "d"), line("d", "c")),
            ],
            [load("a", 100, outage_hours=None), load("d", 10)],
            damage={"b-c": None},
        ),
        2 + 3 * 10,
    ),
    # A unit drives to one lone bus; nothing reaches the other.
    "bus with no line": (
        make_case(
            [line("s", "a")],
            [load("a", 50, outage_hours=None), load("near", 100), load("far", 10)],
            buses=[bus("empty")],
            storage=[storage("s", 100, 200)],
            travel=[("s", "near", 1)],
        ),
        100 + 3 + 3 * 10,
    ),
    "nothing damaged": (
        make_case(
            [line("s", "a"), line("a", "b"), line("s", "b", closed=False)],
            [load("a", 100, 30, outage_hours=None), load("b", 50, outage_hours=None)],
            generators=[generator("b", 100)],
        ),
        0,
    ),
    "everything damaged": (
        make_case(
            [line("s", "a"), line("a", "b"), line("s", "b", closed=False)],
            [load("a", 100, 30), load("b", 50)],
            damage={"s-a": None, "a-b": None, "s-b": None},
        ),
        3 * 150,
    ),
    "no loads": (
        make_case(
            [line("s", "a"), line("a", "b")],
            [],
            damage={"a-b": 1},
            generators=[generator("b", 100)],
            storage=[storage("s", 100, 200)],
            travel=[("s", "b", 1)],
        ),
        0,
    ),
    # The free load is not worth a switch operation.
    "load that costs nothing": (
        make_case(
            [line("s", "a"), line("s", "b")],
            [load("a", 100, kind="free"), load("b", 50)],
            damage={"s-a": 1, "s-b": 1},
        ),
        50 + 2,
    ),
    # The ids differ only in punctuation and accents.
    "ids with spaces and accents": (
        make_case(
            [line("s", "Große Straße"), line("s", "é 1"), line("é 1", "é_1"), line("é_1", "é-1")],
            [load("Große Straße", 10), load("é 1", 20), load("é_1", 30), load("é-1", 40)],
            damage={"s-Große Straße": None, "s-é 1": 2},
            generators=[generator("é-1", 70, id="Générateur №1")],
        ),
        3 * 10 + 2 * 20 + 0.1 * 2 * 70 + 2,
    ),
}
