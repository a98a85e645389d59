"""How much work each part of a solve may do, and how that work is counted.

Work is counted in ticks, from rows, nodes, iterations and buses, and never from the clock. A solve
therefore takes the same path on a busy machine as on an idle one. The weights make a tick about a
millisecond on one core; an error in them leaves one worker waiting for another, and no more.
"""

# What work costs.
PER_CALL = 1.0  # any call of a solver, so that a loop of trivial ones still ends its round
PER_COEFFICIENT = 0.006  # building a model and handing it over
PER_CELL = 0.002  # a bus or a load in one step, while a model is built
PER_PLANNED_CELL = 0.004  # the same, while a plan is assembled
PER_VERIFIED_CELL = 0.002  # and while it is verified
PER_ROOT_ROW, PER_ROOT_COEFFICIENT = 0.007, 0.0008  # a round of cuts at the root
PER_NODE_ROW, PER_NODE_COEFFICIENT = 0.0005, 0.00025  # a node of branch and bound
_MANY_ROWS = 2000  # past these, presolve removes ever more, and an iteration touches ever fewer
DENSEST_ROW = 10  # on average; denser models hold tangents that are slack, and cost little
PER_ITERATION, PER_ITERATION_ROW = 0.05, 0.00004  # a simplex iteration
PER_FLOW = 0.15  # one sweep of a power flow, besides its cells
PER_FLOW_CELL = 0.0001  # a bus under one pattern of demand in such a sweep
PER_FACTORED_NODE = 0.0006  # a node of a three-phase island, while its matrix is factorised
PER_SOLVED_NODE = 0.00005  # the same, in one round of its power flow
PER_ISLAND_ROW = 0.15  # writing a learnt limit of a three-phase island
PER_TAP_CHOICE = 4.0  # the linear programme that chooses its taps
PER_DRAW_CELL = 0.0004  # a pair of its legs, while their voltages are enclosed or a row is made
PER_DRAW_PRODUCT = 2e-6  # the same in one round of a power flow
PER_DRAW_POINT, PER_DRAW_ROW = 1.0, 2.0  # besides those
PER_PHASE_LIMIT = 3.0  # seeking the worst limit of its reference's phases
PER_TRIAL = 0.03  # trying one load in one step against the tangents
PER_EXCHANGE = 0.25  # estimating the exchanges on one side of a loop
PER_PATH_FLOW, PER_PATH_CELL = 0.05, 2e-6  # a flow by a matrix of paths, and an entry that it reads
PER_PIVOT, PER_PIVOT_CELL = 0.25, 1.2e-5  # trying all its exchanges, and a limit under one of them
PER_CUT_NODE = 0.05  # a bus in a minimum cut
PER_TREE_BUS = 0.003  # ordering a tree or spanning a forest
PER_RELAY_STEP = 0.13  # a step of all the candidates in the annealing of routes
PER_MOVE = 0.02  # of the annealing
PER_MOVE_AND_JOB = 0.001
PER_PRICED_STEP = 0.05  # the network's answer for one step of one order
PER_PRICED_TREE = 2.0
PER_PRICED_CELL = 1e-6  # a limit and a group of loads in that answer
PER_PARTIAL_ORDER = 0.02  # while deadlines are tried
PER_RELAXED_ROW = 0.4  # the linear relaxation of all orders
PER_WAIT = 20.0  # by a worker that has nothing to do until news comes

# The workers exchange results after each round. A worker reads a round some rounds later, so that
# none waits through another's long task; the delay is a small share of the work done so far.
ROUND = 40.0
LEAST_DELAY_ROUNDS = 4
DELAY_SHARE = 0.08

# The search.
FIRST_MOVE = 400.0  # enough to settle one neighbourhood of a case of `_SMALL_CELLS`
_SMALL_CELLS = 1200
STALL = 6000.0  # ends a three-phase solve if the gap narrows by less than the gap asked for
STALL_GAP, MOST_STALLS = 0.01, 10.0  # a finer gap buys that much more patience, up to a limit
PER_STALLED_TRY = 40.0  # the least that a try counts towards it, however small its model
LONGEST_MOVE = 8000.0  # past this, many short tries beat one long one
PATIENCE = 8  # tries without a gain, after which each try gets `GROWTH` times the work
GROWTH = 1.5
ROUTING_MOVES = 4  # routes are the hard part of a plan, and get this many moves' work
RELAY_ROUNDS = 0.8  # of annealing routes, for each step, unit and site or load
RELAY_MOVES = 8  # and no more than this many moves' work
ROUNDING = 500.0  # making whole the low-cost loads that were served in part
FINISH = 400.0  # the last pickups: each solve is small, and follows the proof

# The proof.
SNAPSHOT = 3000.0  # one area in one step; one that takes longer seldom ends in a conflict
CONFLICTS = 15000.0  # all the snapshots between two relaxations
ROUTES = 6000.0  # routing the units one by one for a pool's pickups
MOST_EXCLUSIONS = 6  # a pool that errs more often than this is better replaced by its units
TREES = 1000.0  # branch exchange, before a relaxed solution is judged too much for the network
# A solver that reports only at its end gets little work at first, and more each time it runs out.
FIRST_BLIND_RUN = 150.0
BLIND_GROWTH = 4.0
LONGEST_BLIND_RUN = 1e9
# Its work is counted beforehand: a start, the root, and no more nodes than so many roots cost.
PER_BLIND_CALL = 10.0
PER_BLIND_ROW = 0.05
MOST_BLIND_ROOTS = 5.0

TRIAL_MOVES = 8  # a branch of repair orders is split after as much work as so many moves


def interior_point(coefficients: int) -> float:
    """The work of the relaxation of all repair orders."""
    return 0.02 * coefficients + 1e-4 * coefficients**1.6


def active_share(rows: int) -> float:
    """How much of a model takes part in a node or a simplex iteration."""
    return min(1.0, _MANY_ROWS / max(rows, 1)) ** 0.6


def first_move(cells: int) -> float:
    """The work for a neighbourhood grows with the root of the case's size."""
    return FIRST_MOVE * min(max(0.01, cells / _SMALL_CELLS) ** 0.5, 4.0)


def first_share(pickups: int) -> float:
    """How much smaller the first neighbourhoods are, given the (load, step) pairs to decide."""
    return min(1.0, _SMALL_CELLS / max(pickups, 1)) ** 0.5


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


PER_VISIT = 1.5e-5
LEAST_TEMPERATURES = 10
