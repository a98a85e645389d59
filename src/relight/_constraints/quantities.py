"""What a user's function is given, and how its answer becomes rows."""

import difflib
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import pulp

from relight._case import Case
from relight._constraints.rows import Kind, Quantity, Row
from relight._errors import InputError

Constraints: TypeAlias = Callable[["Quantities"], Any]


class Quantities:
    """A plan's quantities as PuLP variables, for a function that states own constraints.

    `case` is the case, and `steps` all its steps from 1, those already carried out included.
    Loads, sources, lines and buses go by their ids. See docs/milp.md.
    """

    def __init__(self, case: Case) -> None:
        self.case, self.steps = case, range(1, case.steps + 1)
        self._loads = {load.id: load for load in case.loads}
        self._lines, self._buses = {x.id for x in case.lines}, {x.id for x in case.buses}
        self._units = {unit.id for unit in case.storage}
        self._sources = self._units | {generator.id for generator in case.generators}
        self._owner = pulp.LpProblem("quantities")
        self._variables: dict[Quantity, pulp.LpVariable] = {}

    def served(self, load: str, step: int) -> pulp.LpVariable:
        """1 if the load has power in this step, and else 0."""
        return self._variable("served", _known("load", load, self._loads), step)

    def outage_hours(self, load: str) -> pulp.LpAffineExpression:
        """The load's hours without power: its `outage_hours`, and the steps that it is off."""
        off = len(self.steps) - pulp.lpSum(self.served(load, step) for step in self.steps)
        return (self._loads[load].outage_hours or 0.0) + self.case.step_hours * off

    def p_kw(self, source: str, step: int) -> pulp.LpVariable:
        """The output of a generator or a storage unit. Charging is negative."""
        return self._variable("p_kw", _known("source", source, self._sources), step)

    def q_kvar(self, source: str, step: int) -> pulp.LpVariable:
        """The reactive output of a generator or a storage unit."""
        return self._variable("q_kvar", _known("source", source, self._sources), step)

    def closed(self, line: str, step: int) -> pulp.LpVariable:
        """1 if the line is closed in this step, live or not, and else 0."""
        return self._variable("closed", _known("line", line, self._lines), step)

    def parked(self, unit: str, bus: str, step: int) -> pulp.LpVariable:
        """1 if the storage unit stands at this bus in this step, and else 0."""
        unit, bus = _known("storage unit", unit, self._units), _known("bus", bus, self._buses)
        return self._variable("parked", unit, step, bus)

    def _variable(self, kind: Kind, name: str, step: int, bus: str = "") -> pulp.LpVariable:
        if step not in self.steps:
            raise InputError(
                f"constraints: {kind} of {name!r} is asked for in step {step!r}. Give a step from "
                f"1 to {len(self.steps)}."
            )
        if (item := Quantity(kind, name, int(step), bus)) not in self._variables:
            self._variables[item] = self._owner.add_variable(f"{kind}_{len(self._variables)}")
        return self._variables[item]


def _known(noun: str, name: str, names: Collection[str]) -> str:
    if not isinstance(name, str):
        raise InputError(f"constraints: {name!r:.60} is no id. Give the {noun}'s id, as text.")
    if name not in names:
        near = difflib.get_close_matches(name, sorted(names), 1)
        fix = f"Did you mean {near[0]!r}?" if near else "Use an id from the case."
        raise InputError(f"constraints: the case has no {noun} {name!r}. {fix}")
    return name


def rows_of(constraints: Constraints | None, case: Case) -> tuple[Row, ...]:
    """Call the function once. Rows are plain data, so that any worker process can be sent them."""
    if constraints is None:
        return ()
    if not callable(constraints):
        raise InputError("constraints: is no function. Give one that takes the plan's quantities.")
    quantities = Quantities(case)
    stated = list(_named(constraints(quantities)))
    items = {id(variable): item for item, variable in quantities._variables.items()}
    return tuple(row for name, relation in stated for row in _rows(name, relation, items))


def _named(answer: Any) -> Iterator[tuple[str, Any]]:
    """One relation or many, each alone or as (relation, name) like PuLP's; or a dict by name."""
    if answer is None:
        raise InputError("constraints: the function returned nothing. Return or yield its rows.")
    if isinstance(answer, pulp.LpConstraint | pulp.LpAffineExpression) or _has_name(answer):
        answer = [answer]
    elif isinstance(answer, Mapping):
        answer = [(relation, str(name)) for name, relation in answer.items()]
    for number, entry in enumerate(answer if isinstance(answer, Iterable) else [answer], 1):
        yield (entry[1], entry[0]) if _has_name(entry) else (f"row {number}", entry)


def _has_name(entry: Any) -> bool:
    return isinstance(entry, tuple) and len(entry) == 2 and isinstance(entry[1], str)


def _rows(name: str, relation: Any, items: dict[int, Quantity]) -> Iterator[Row]:
    if isinstance(relation, bool):  # what a comparison gives whose sum has no terms
        yield Row(name, {}, 0.0 if relation else -1.0)
        return
    if not isinstance(relation, pulp.LpConstraint):
        raise InputError(
            f"constraints: {name!r} is no comparison. Write it with <=, >= or ==, such as "
            'plan.p_kw("G1", 3) <= 500.'
        )
    terms = dict(relation.expr.items())
    for variable in (x for x in terms if id(x) not in items):
        raise InputError(
            f"constraints: {name!r} holds the variable {variable.name!r}, which is none of this "
            "plan's quantities. For variables of your own, extend the problem of build_model."
        )
    if not all(map(math.isfinite, [relation.constant, *terms.values()])):
        raise InputError(f"constraints: {name!r} holds a number that is not finite. Correct it.")
    signs = {pulp.LpConstraintLE: [1], pulp.LpConstraintGE: [-1], pulp.LpConstraintEQ: [1, -1]}
    for sign in signs[relation.sense]:
        weights = {items[id(x)]: sign * float(weight) for x, weight in terms.items() if weight}
        yield Row(name, weights, -sign * float(relation.constant))
