"""The work on repair orders, in the ticks of the solver's own `effort`."""

PER_MOVE = 0.02  # of the annealing
PER_MOVE_AND_JOB = 0.001
PER_PRICED_STEP = 0.05  # the network's answer for one step of one order
PER_PRICED_TREE = 2.0
PER_PRICED_CELL = 1e-6  # a limit and a group of loads in that answer
PER_PARTIAL_ORDER = 0.02  # while deadlines are tried
PER_RELAXED_ROW = 0.4  # the linear relaxation of all orders
PER_WAIT = 20.0  # by a worker that has nothing to do until news comes

MANY_JOBS = 20  # with more, only the linear relaxation bounds, and no single order is proven
MOVES_PER_JOB = 100  # in one run of the annealing
PRICED_MOVES = 600  # in a run with the network
RESTARTS = 2  # one run in two ends with the wrong main feed
TRIAL_MOVES = 8  # an order's plan first gets as much work as this many neighbourhoods
LISTED_TURNS = 4  # and the priority list's up to so many times that
TRIAL_GROWTH = 2.0
FIRST_RELAXATION = 4.0  # and so many times that if no relaxed solution has come to guide it
UNGUIDED_SHARE = 0.15  # of a trial's proof: the work of its search before that,
SEARCH_SHARE = 3.0  # after it where plans are wanted,
BRANCH_SEARCH_SHARE = 0.3  # and where a bound is
