"""The verifier stands alone, agrees with brute force, and has an answer for any plan."""

import ast
import random
from pathlib import Path

import pytest
from support import FLAVOURS, best_plan, make_plan, random_case, step

import relight._verify
from relight._verify import verify


def test_the_verifier_imports_only_itself_and_the_records():
    imported = set()
    for path in Path(relight._verify.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0
                imported |= {f"{node.module}.{alias.name}" for alias in node.names}
            elif isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
    ours = {".".join(name.split(".")[:2]) for name in imported if name.startswith("relight")}
    assert ours == {"relight._verify", "relight._case", "relight._circuit", "relight._plan"}


@pytest.mark.parametrize("flavour", FLAVOURS)
def test_plans_from_brute_force_hold_at_their_stated_cost(flavour):
    for seed in range(3):
        case = random_case(seed, flavour)
        assert verify(case, best_plan(case)).faults == ()


def wild_plan(case, rng):
    def power():
        return complex(*rng.choices((0, 1e-300, 80, -80, 1e12, -1e12), k=2))

    sources = [source.id for source in (*case.generators, *case.storage)]
    places = [None, *(bus.id for bus in case.buses)]
    steps = [
        step(
            [line.id for line in case.lines if rng.random() < 0.6],
            {name: rng.choice((5e-324, 1, 10)) for name in sources if rng.random() < 0.5},
            {generator.id: power() for generator in case.generators},
            {unit.id: (rng.choice(places), power()) for unit in case.storage},
        )
        for _ in range(case.steps)
    ]
    pickups = {load.id: rng.choice((None, 1, case.steps)) for load in case.loads}
    return make_plan(pickups, steps, objective=-1.7e308, bound=1.7e308, status="optimal")


@pytest.mark.parametrize("ac", [False, True])
def test_nonsense_gives_faults_and_never_a_crash(ac):
    rng = random.Random(0)
    for seed in range(100):
        case = random_case(seed)
        verdict = verify(case, wild_plan(case, rng), ac=ac)
        assert len(verdict.steps) == case.steps
        assert any(fault.step for fault in verdict.faults)
