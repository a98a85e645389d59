"""The MILP in the open: a case as one PuLP problem, or as a file. See docs/milp.md."""

import json
import math
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pulp

from relight._case import Case
from relight._constraints.quantities import Constraints, rows_of
from relight._constraints.rows import Quantity, limits, sources
from relight._crews import jobs
from relight._errors import InputError, NoPlanError, warn
from relight._files import StrPath, replacing
from relight._milp.names import Names
from relight._optimize import model, paper
from relight._optimize.model.cuts import Cuts
from relight._optimize.model.own import quantity
from relight._optimize.model.state import Layout, Model, plates
from relight._optimize.problem import Problem
from relight._optimize.run import FORMULATIONS, diagnosis
from relight._optimize.solvers.program import Program, weighted
from relight._words import listed

_LINE_SIDES = 36  # of the polygon around a line's rating; the model itself starts with every third
_MOST_COMMODITIES = 2_000_000  # flows of the paper's (19), each about 1 kB with its row


@dataclass(frozen=True)
class Export:
    """`notes` say where the problem is not the case. `renamed` ids were unfit for a name."""

    problem: pulp.LpProblem
    title: str
    notes: list[str]
    renamed: dict[str, str]

    def write(self, path: StrPath) -> None:
        """As LP or MPS, by the suffix, with the notes as comments."""
        mark, write = ("\\", "writeLP") if file_format(path) == "lp" else ("*", "writeMPS")
        renamed = [f"{name} stands for {json.dumps(x)}." for x, name in self.renamed.items()]
        texts = (x.encode("ascii", "backslashreplace").decode() for x in (self.title, *self.notes))
        lines = [f"{mark} {x}\n" for text in (*texts, *renamed) for x in textwrap.wrap(text, 98)]
        with replacing(path) as scratch:
            getattr(self.problem, write)(str(scratch))
            first, rest = scratch.read_text("ascii").split("\n", 1)
            scratch.write_text("".join([first, "\n", *lines, rest]), "ascii")


def file_format(path: StrPath) -> str:
    if (suffix := Path(path).suffix.lower()) not in (".lp", ".mps"):
        raise InputError(f"{path}: the suffix chooses the format. End the name in .lp or .mps.")
    return suffix[1:]


def build_model(
    case: Case, *, formulation: str = "one-piece", constraints: Constraints | None = None
) -> pulp.LpProblem:
    """The case as one MILP, unsolved, with rows and columns named by family, id and step.

    `formulation` is "one-piece" or "paper"; `constraints` is as for `solve`. Warns where the MILP
    is not the case, as where a rating's circle became a polygon. Raises InputError for AC, three
    phases and crews, which no single MILP states.
    """
    built = export(case, formulation, constraints)
    for note in built.notes:
        warn(note)
    return built.problem


def export(case: Case, formulation: str, constraints: Constraints | None = None) -> Export:
    """The default formulation, when it is written as one MILP, is the one-piece one."""
    _check(case, formulation)
    problem, cuts = Problem(case, own_rows=rows_of(constraints, case)), Cuts()
    if formulation == "paper":
        _check_paper(problem)
    cuts.one_way = True
    for line in range(len(case.lines)):
        cuts.angles[line] = [k * math.tau / _LINE_SIDES for k in range(_LINE_SIDES) if k % 3]
    layout: Layout = {t: [(area, "network") for area, _ in x] for t, x in plates(problem).items()}
    built = Model(problem, layout, cuts, relaxed=True)  # so that the polygons lie outside
    (paper if formulation == "paper" else model).build(built)
    faults = diagnosis.impossible_constraints(problem) or diagnosis.certain_faults(problem)
    if faults or built.program.impossible:
        reasons = faults or ["a rule or an own constraint fails whatever is decided."]
        raise NoPlanError("\n  - ".join(["No plan exists, so there is no model:", *reasons]))
    _define_quantities(built)
    names = Names(built.program)
    kind = "the paper's equations" if formulation == "paper" else "the one-piece formulation"
    title = f"Relight: case {case.name!r} in {kind}. Its docs/milp.md explains the names."
    return Export(_as_pulp(built.program, names), title, [*_notes(built)], names.renamed)


def _check(case: Case, formulation: str) -> None:
    if formulation not in FORMULATIONS:
        raise InputError(f"formulation: is {formulation!r}. Choose one-piece or paper.")
    if case.power_flow != "linear":
        raise InputError(
            f"power_flow: is {case.power_flow}, which is not linear, so no single MILP states it. "
            "Use power_flow linear, which is balanced and lossless."
        )
    if work := [job.line for job in jobs(case)]:
        raise InputError(
            f"damage: the repair of {listed('line', work)} is left to crews, whose orders are "
            "searched outside the MILP. Give each a repaired_after_step in place of repair_hours."
        )
    if later := [item.line for item in case.damage if item.found_after_step]:
        raise InputError(
            f"damage: that on {listed('line', later)} is found after the start, which no plan can "
            "foresee. Remove it, or its found_after_step."
        )


def _check_paper(problem: Problem) -> None:
    paper.check(case := problem.case)
    flows = 2 * len(case.lines) * len(case.buses) * case.steps
    if flows > _MOST_COMMODITIES and paper.feeder.is_as_printed(problem):
        raise InputError(
            f"formulation: the paper's (19) would take {flows:,} columns on this feeder, and the "
            f"limit is {_MOST_COMMODITIES:,}. Use one-piece, or fewer steps."
        )


def _define_quantities(built: Model) -> None:
    """Give each of the plan's quantities a column, where the formulation has it only as a sum."""
    problem, program, case = built.problem, built.program, built.problem.case
    items = [Quantity("served", case.loads[load].id, 0) for load in problem.interrupted]
    items += [Quantity(kind, x, 0) for x in sources(case) for kind in ("p_kw", "q_kvar")]
    items += [Quantity("closed", case.lines[line].id, 0) for line in sorted(problem.grid.switches)]
    for unit, storage in enumerate(case.storage):
        sites = sorted(problem.sites(unit))
        items += [Quantity("parked", storage.id, 0, case.buses[site].id) for site in sites]
    known = set(program.column_labels)
    for item in (item._replace(step=step) for item in items for step in problem.steps):
        ids = (item.id, item.bus) if item.kind == "parked" else (item.id,)
        if (item.kind, (*ids, item.step)) not in known:
            program.about(*ids, item.step)
            low, high = limits(case, item)
            column = program.variable(low, max(high, low + 1), item.kind)
            program.equal(column, quantity(built, item), f"define_{item.kind}")


def _as_pulp(program: Program, names: Names) -> pulp.LpProblem:
    """Solvers disagree on a constant in a file's objective, so it rides on a fixed column."""
    problem = pulp.LpProblem("restoration", pulp.LpMinimize)
    for variable, name in zip(program.variables, names.columns, strict=True):
        variable.name = name
    costs = pulp.LpAffineExpression(weighted(program.costs))
    terms = dict(costs.items()) | {problem.add_variable("one", 1, 1): costs.constant}
    problem.setObjective(pulp.LpAffineExpression(terms, name="cost"))
    for row, name in zip(program.rows, names.rows, strict=True):
        problem.addConstraint(row, name)
    return problem


def _notes(built: Model) -> Iterator[str]:
    case, labels = built.problem.given, built.program.row_labels
    for noun, share in (("source", 0.31), ("line", 0.39)):
        family = f"{noun}_rating"
        if ids := list(dict.fromkeys(str(about[0]) for name, about in labels if name == family)):
            yield (
                f"The kVA circle of {listed(noun, ids)} became a polygon, in the rows {family}. "
                f"It lies up to {share} % outside, so the optimum is a lower bound on a plan's."
            )
    if case.surge_overload:
        yield "surge_overload is granted to any demand, not only to surges. That too relaxes."
    if ids := [load.id for load in case.loads if load.restore_by_hours is not None]:
        yield (
            f"The restore_by_hours of {listed('load', ids)} is left out, since a plan may miss an "
            "order. To make it a rule, fix the load's column served in that step."
        )
