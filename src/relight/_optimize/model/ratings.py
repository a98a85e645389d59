"""Apparent-power ratings. Polygons outside a circle keep bounds valid; those inside, plans."""

import math

from relight._case import Generator, Storage
from relight._optimize.model.state import Model
from relight._optimize.solvers.program import Term, is_number, weighted

_WIDEST_SIDE = math.radians(9)  # a side strays from its circle by at most 0.31 %


def source_rating(
    model: Model, source: Generator | Storage, kw: Term, kvar: Term, present: Term, signed: bool
) -> None:
    """kW² + kvar² ≤ (rating × present)², (18e) and (20j); `kw` is a magnitude.

    Only the arc that the separate kW and kvar limits leave exposed gets rows.
    """
    rating = source.s_max_kva
    if is_number(kw) or is_number(kvar):
        return
    most_kw = (
        max(source.p_max_kw, source.charge_max_kw)
        if isinstance(source, Storage)
        else source.p_max_kw * max(source.profile or [1.0])
    )
    first = math.acos(min(1.0, most_kw / rating))
    arc = math.asin(min(1.0, source.q_max_kvar / rating)) - first
    if arc < 1e-7:
        return
    count = math.ceil(arc / _WIDEST_SIDE)
    angles = [first + arc * (side + 0.5) / count for side in range(count)]
    if model.relaxed:
        angles += model.cuts.angles.get(source.id, [])
    else:
        rating *= math.cos(arc / count / 2)
    for angle in angles:
        for sign in (1, -1) if signed else (1,):
            side = weighted([(kw, math.cos(angle)), (kvar, sign * math.sin(angle))])
            model.program.at_most(side, weighted([(present, rating)]), "source_rating")


def line_rating(model: Model, line: int, kw: Term, kvar: Term, closed: Term) -> None:
    """kW² + kvar² ≤ (rating × closed)², (20h), by tangents; more are learnt where needed."""
    rating = float(model.problem.grid.rating[line])
    usual = [side * math.pi / 6 for side in range(12)]
    for angle in usual + model.cuts.angles.get(line, []):
        side = weighted([(kw, round(math.cos(angle), 12)), (kvar, round(math.sin(angle), 12))])
        model.program.at_most(side, weighted([(closed, rating)]), "line_rating")
