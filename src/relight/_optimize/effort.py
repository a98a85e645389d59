"""How a solve's work is counted.

Work is counted in ticks, from rows, nodes, iterations and buses, and never from the clock. A solve
therefore takes the same path on a busy machine as on an idle one. The weights make a tick about a
millisecond on one core; an error in them leaves one worker waiting for another, and no more.
"""

PER_CALL = 1.0  # any call of a solver, so that a loop of trivial ones still ends its round
PER_COEFFICIENT = 0.006  # building a model and handing it over
PER_CELL = 0.002  # a bus or a load in one step, while a model is built or a plan verified
PER_PLANNED_CELL = 0.004  # the same, while a plan is assembled
PER_ROOT_ROW, PER_ROOT_COEFFICIENT = 0.007, 0.0008  # a round of cuts at the root
PER_NODE_ROW, PER_NODE_COEFFICIENT = 0.0005, 0.00025  # a node of branch and bound
DENSEST_ROW = 10  # coefficients, on average; denser models hold slack tangents, which cost little
PER_ITERATION, PER_ITERATION_ROW = 0.05, 0.00004  # a simplex iteration
# A solver that reports only at its end is counted beforehand: its start, its root node, and no
# more further nodes than so many roots cost.
PER_BLIND_CALL, PER_BLIND_ROW, MOST_BLIND_ROOTS = 10.0, 0.05, 5.0
PER_FLOW = 0.15  # one sweep of a power flow besides its cells, or one learnt row of an island
PER_FLOW_CELL = 0.0001  # a bus under one pattern of demand in such a sweep
PER_FACTORED_NODE = 0.0006  # a node of a three-phase island, while its matrix is factorised
PER_SOLVED_NODE = 0.00005  # the same, in one round of its power flow
PER_TAP_CHOICE = 4.0  # the linear programme that chooses its taps
PER_DRAW_CELL = 0.0004  # a pair of its legs, while their voltages are enclosed or a row is made
PER_DRAW_PRODUCT = 2e-6  # the same in one round of a power flow
PER_DRAW_POINT, PER_DRAW_ROW = 1.0, 2.0  # besides those
PER_PHASE_LIMIT = 3.0  # seeking the worst limit of its slack source's phases
PER_TREE_BUS = 0.003  # ordering a tree or spanning a forest
PER_VISIT = 3.2e-5  # a node visited by the local search
PER_PARTIAL_ORDER = 0.02  # while deadlines are tried

ROUND = 40.0  # the workers exchange results after so many ticks

_MANY_ROWS = 2000  # past these, presolve removes ever more, and an iteration touches ever fewer
_FIRST_MOVE, _SMALL_CELLS = 400.0, 1200  # the ticks for one move in a case of so many cells


def interior_point(coefficients: int) -> float:
    """The work of the relaxation of all repair orders."""
    return 0.02 * coefficients + 1e-4 * coefficients**1.6


def active_share(rows: int) -> float:
    """How much of a model takes part in a node or a simplex iteration."""
    return min(1.0, _MANY_ROWS / max(rows, 1)) ** 0.6


def first_move(cells: int) -> float:
    """The work for one move of the search grows with the root of the case's size."""
    return _FIRST_MOVE * min(max(0.01, cells / _SMALL_CELLS) ** 0.5, 4.0)


def list_share(tasks: int) -> float:
    """How many moves' work one annealing of the crews' lists gets."""
    return min(tasks / 60, 2.0)


class Meter:
    """The ticks spent on one problem."""

    def __init__(self) -> None:
        self.ticks = 0.0

    def spend(self, ticks: float) -> None:
        self.ticks += ticks

    def after(self, ticks: float) -> float:
        """The reading at which so much more work will have been done."""
        return self.ticks + ticks
