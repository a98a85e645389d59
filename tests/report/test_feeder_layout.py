"""Diagrams put each bus in a place of its own and run no line through another bus."""

import math
from itertools import combinations, pairwise

import pytest
from report_examples import wandering
from support import ODD_NETWORKS, bus, line, make_case

from relight._report.layout import lay_out

CASES = {name: case for name, (case, _) in ODD_NETWORKS.items()}


def points_of(path):
    """Every half-grid point along a right-angled path."""
    points = set()
    for (x0, y0), (x1, y1) in map(sorted, pairwise(path)):
        assert x0 == x1 or y0 == y1
        count = round(2 * (x1 - x0 + y1 - y0))
        points |= {(min(x0 + n / 2, x1), min(y0 + n / 2, y1)) for n in range(count + 1)}
    return points


@pytest.mark.parametrize("name", [*CASES, *range(12)])
def test_a_schematic_is_unambiguous(name):
    case = CASES.get(name) or wandering(name, size=10 + 4 * name, steps=1)[0]
    layout = lay_out(case)
    places = set(layout.buses.values())
    assert len(places) == len(case.buses)
    for item in case.lines:
        path, ends = layout.lines[item.id], {layout.buses[item.from_bus], layout.buses[item.to_bus]}
        assert {path[0], path[-1]} == ends == points_of(path) & places
    assert len({layout.middle(item.id) for item in case.lines} - places) == len(case.lines)


@pytest.mark.parametrize("seed", range(5))
def test_the_lines_of_a_radial_feeder_never_cross(seed):
    lines = wandering(seed, size=60, steps=1)[0].lines[:59]
    layout = lay_out(make_case([line(x.from_bus, x.to_bus, id=x.id) for x in lines], []))
    points = {item.id: points_of(layout.lines[item.id]) for item in lines}
    for a, b in combinations(lines, 2):
        assert {a.from_bus, a.to_bus} & {b.from_bus, b.to_bus} or not points[a.id] & points[b.id]


@pytest.mark.slow
def test_a_feeder_longer_than_the_recursion_limit():
    names = ["s", *map(str, range(3000))]
    assert lay_out(make_case([line(*pair) for pair in pairwise(names)], [])).bounds()[2] == 3000


def test_coordinates_keep_their_shape_with_north_up():
    places = {"s": (5e5, 6e6), "a": (5e5 + 300, 6e6), "b": (5e5 + 300, 6e6 + 600)}
    buses = [bus(name, x=x, y=y) for name, (x, y) in places.items()]
    lines = [line("s", "a"), line("a", "b"), line("b", "a"), line("b", "unplaced")]
    layout = lay_out(make_case(lines, [], buses=buses))
    (sx, sy), (ax, ay), (bx, by) = (layout.buses[name] for name in "sab")
    assert (sy, bx, ay - by) == pytest.approx((ay, ax, 2 * (ax - sx))) and ax > sx
    assert 0 < math.dist(layout.buses["unplaced"], (bx, by)) < ax - sx
    assert layout.middle("a-b") != layout.middle("b-a")


def test_a_primary_with_coordinates_is_a_map_however_many_services_lack_them():
    services = [bus(f"x{number}", kv=0.4) for number in range(9)]
    lines = [line("s", "a"), *(line("a", item["id"]) for item in services)]
    layout = lay_out(
        make_case(lines, [], buses=[bus("s", x=0, y=0), bus("a", x=0, y=5), *services])
    )
    assert not layout.schematic and len(set(layout.buses.values())) == 11


def test_coordinates_that_are_all_alike_are_ignored():
    case = make_case([line("s", "a")], [], buses=[bus(name, x=0, y=0) for name in "sa"])
    assert lay_out(case).buses == {"s": (0, 0), "a": (1, 0)}
