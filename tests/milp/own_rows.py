"""Seeded own constraints, and two readers of them that share no code with the solver's."""

import random
import warnings

import pulp

from relight import RelightWarning, build_model

KINDS = ("fuel", "output", "window", "pickups", "lines", "places", "mixed")


def without_circles(case):
    """A polygon is then no error, so that an exported model's optimum is the true one."""
    data = case.to_dict()
    for source in data["generators"] + data["storage"]:
        source["s_max_kva"] = 10 * source["p_max_kw"]
    for item in data["lines"]:
        item["s_max_kva"] = None
    return case.replace(**data)


def random_rows(case, seed, kind):
    """A function from a plan's quantities to pairs (left, right), each for left <= right."""

    def pairs(plan):
        rng, steps = random.Random(f"{kind} {seed}"), range(1, case.steps + 1)
        off = [x.id for x in case.loads if x.outage_hours is not None]
        switches = [x.id for x in case.lines if x.switchable]
        sources = [x.id for x in [*case.generators, *case.storage]]
        sites = sorted({x for road in case.travel for x in (road.from_bus, road.to_bus)})
        late, any_step = rng.choice(steps[-2:]), rng.choice(steps)
        if kind == "fuel":
            kw = sum(plan.p_kw(x.id, step) for x in case.generators for step in steps)
            yield kw, rng.uniform(50, 400)
        elif kind == "output":
            output = rng.choice((plan.p_kw, plan.q_kvar))
            yield rng.uniform(5, 60), output(rng.choice(sources), late)
            yield output(rng.choice(sources), any_step), rng.uniform(-15, 80)
        elif kind == "window":
            first, second = rng.sample(off, 2)
            yield 1, plan.served(first, late)
            yield plan.served(second, any_step), 0
        elif kind == "pickups":
            first, second = rng.sample(off, 2)
            for step in steps:
                yield plan.served(first, step), plan.served(second, step)
            yield sum(plan.served(name, any_step) for name in off), len(off) - 1
        elif kind == "lines":
            first, second = rng.sample(switches, 2)
            for step in steps[: rng.choice(steps)]:
                yield plan.closed(first, step), 0
            yield rng.choice((0, 1)), plan.closed(second, late)
        elif kind == "places":
            unit = rng.choice(case.storage).id
            for site in rng.sample(sites, 2) if seed < 10 else ():  # or units are treated alike
                yield plan.parked(unit, site, any_step), 0
            for step in steps if seed >= 10 else ():
                yield sum(plan.p_kw(x.id, step) for x in case.storage), rng.uniform(50, 250)
            yield sum(plan.parked(x.id, sites[0], late) for x in case.storage), rng.choice((0, 1))
        else:
            yield plan.served(rng.choice(off), late), 1 - plan.closed(rng.choice(switches), late)
            yield 30 * plan.served(rng.choice(off), any_step), plan.p_kw(sources[0], any_step)

    return pairs


def as_constraints(pairs):
    return lambda plan: [left <= right for left, right in pairs(plan)]


class Numbers:
    """A plan's quantities, read from its file's fields."""

    def __init__(self, plan):
        self.plan, self.steps = plan, dict(enumerate(plan.steps, 1))

    def served(self, load, step):
        return int((self.plan.pickup_step[load] or step + 1) <= step)

    def p_kw(self, source, step):
        return (self.steps[step].generators | self.steps[step].storage)[source].p_kw

    def q_kvar(self, source, step):
        return (self.steps[step].generators | self.steps[step].storage)[source].q_kvar

    def closed(self, line, step):
        return int(line in self.steps[step].closed)

    def parked(self, unit, bus, step):
        return int(self.steps[step].storage[unit].at == bus)


def excess(pairs, plan):
    return max(left - right for left, right in pairs(Numbers(plan)))


class Columns:
    """The same as columns of the exported problem, found by their names."""

    def __init__(self, problem):
        self.columns = problem.variablesDict()

    def __getattr__(self, kind):
        def column(*subject):
            name = f"{kind}({','.join(subject[:-1])},t{subject[-1]})".replace("-", "_")
            return self.columns[name]

        return column


def exported(case, **options):
    with warnings.catch_warnings(action="ignore", category=RelightWarning):
        return build_model(case, **options)


def optimum_of(problem):
    """None if there is no solution."""
    problem.solve(pulp.HiGHS(msg=False, gapRel=0))
    return pulp.value(problem.objective) if problem.status == pulp.LpStatusOptimal else None


def exported_optimum(case, pairs):
    """Of the paper's equations, with the rows added afterwards."""
    problem = exported(case, formulation="paper")
    for left, right in pairs(Columns(problem)):
        problem += left <= right
    return optimum_of(problem)
