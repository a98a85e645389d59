"""A PuLP problem whose rows may mix variables with decisions that are already numbers."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import pulp

Term: TypeAlias = Any  # a number, a PuLP variable or a PuLP expression; PuLP's are not typed
Values = dict[str, float]
Label = tuple[str, tuple[str | int, ...]]  # a family, and the ids and step that it is about

_TOLERANCE = 1e-6


def total(terms: Iterable[Term]) -> Term:
    """A sum that stays a plain number when every term is one."""
    return weighted((term, 1.0) for term in terms)


def weighted(pairs: Iterable[tuple[Term, float]]) -> Term:
    """Σ term × weight, in time linear in the number of variables."""
    weights: dict[pulp.LpVariable, float] = {}
    constant = 0.0
    for term, weight in pairs:
        if not weight:
            continue
        if isinstance(term, float | int):
            constant += term * weight
        elif isinstance(term, pulp.LpVariable):
            weights[term] = weights.get(term, 0.0) + weight
        else:
            constant += term.constant * weight
            for variable, inner in term.items():
                weights[variable] = weights.get(variable, 0.0) + inner * weight
    weights = {variable: weight for variable, weight in weights.items() if weight}
    return pulp.LpAffineExpression(weights, constant) if weights else constant


def is_number(term: Term, number: float | None = None) -> bool:
    """Whether a term is settled already, at `number` if that is given."""
    return isinstance(term, float | int) and number in (None, term)


def value(term: Term, values: Values) -> float:
    """A term's value in a solution."""
    if isinstance(term, float | int):
        return term
    if isinstance(term, pulp.LpVariable):
        return values[term.name]
    return term.constant + sum(values[item.name] * weight for item, weight in term.items())


class Program:
    """Variables are numbered, since solvers would garble users' ids. Labels name an export."""

    def __init__(self) -> None:
        self._owner = pulp.LpProblem("restoration", pulp.LpMinimize)
        self.variables: list[pulp.LpVariable] = []
        self.rows: list[pulp.LpConstraint] = []
        self.costs: list[tuple[Term, float]] = []
        self.column_labels: list[Label] = []
        self.row_labels: list[Label] = []
        self._subject: tuple[str | int, ...] = ()
        self.impossible = False

    def about(self, *subject: str | int) -> None:
        """Give the ids and the step in the labels of the next variables and rows."""
        self._subject = subject

    def variable(
        self, low: float = 0.0, high: float = 1.0, name: str = "", *, integer: bool = False
    ) -> Term:
        """A new variable, or the number itself where the bounds leave no choice."""
        if low >= high:
            self.impossible |= low > high + _TOLERANCE
            return float(low)
        kind = pulp.LpInteger if integer else pulp.LpContinuous
        self.variables.append(self._owner.add_variable(f"v{len(self.variables)}", low, high, kind))
        self.column_labels.append((name, self._subject))
        return self.variables[-1]

    @property
    def is_integer(self) -> bool:
        return any(variable.cat == pulp.LpInteger for variable in self.variables)

    def relax(self, first: int = 0) -> None:
        """Let the variables from this one on take fractions."""
        for variable in self.variables[first:]:
            variable.cat = pulp.LpContinuous

    def shape(self) -> tuple[int, int, int, int]:
        """The numbers of variables, of integer ones, of rows and of coefficients."""
        integers = sum(variable.cat == pulp.LpInteger for variable in self.variables)
        return (
            len(self.variables),
            integers,
            len(self.rows),
            sum(len(row.expr) for row in self.rows),
        )

    def objective(self, values: Values) -> float:
        return value(weighted(self.costs), values)

    def binary(self, name: str = "") -> Term:
        return self.variable(name=name, integer=True)

    def at_most(self, left: Term, right: Term, name: str = "") -> None:
        self._row(left, right, pulp.LpConstraintLE, name)

    def equal(self, left: Term, right: Term, name: str = "") -> None:
        self._row(left, right, pulp.LpConstraintEQ, name)

    def between(self, low: Term, middle: Term, high: Term, name: str = "") -> None:
        self.at_most(low, middle, name)
        self.at_most(middle, high, name)

    def charge(self, term: Term, price: float = 1.0) -> None:
        """Add to the objective."""
        self.costs.append((term, price))

    def _row(self, left: Term, right: Term, sense: int, name: str) -> None:
        difference = weighted(((left, 1.0), (right, -1.0)))
        if isinstance(difference, float | int):
            excess = abs(difference) if sense == pulp.LpConstraintEQ else difference
            self.impossible |= excess > _TOLERANCE
        else:
            self.rows.append(pulp.LpConstraint(difference, sense))
            self.row_labels.append((name, self._subject))


def extremes(term: Term) -> tuple[float, float]:
    """The lowest and highest value that the variables' bounds allow a term."""
    expression = weighted([(term, 1.0)])
    if isinstance(expression, float):
        return expression, expression
    ends = [sorted((item.lowBound * w, item.upBound * w)) for item, w in expression.items()]
    low, high = (expression.constant + sum(pair[k] for pair in ends) for k in (0, 1))
    return low, high
