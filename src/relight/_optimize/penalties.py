"""What ranks plans before their cost does: a dispatcher's orders, and changes to what was told."""

import math

import numpy as np

from relight._crews import SAME_HOURS, customers
from relight._optimize.commitments import Commitments
from relight._optimize.problem import Problem
from relight._optimize.roster import task_lists
from relight._plan import Plan


class Penalties:
    """Missing an order costs `late_price`, and as much again for each step of delay. That is more
    than any plan can save, so orders come before cost.
    """

    def __init__(self, problem: Problem, told: Commitments | None = None) -> None:
        told = told or Commitments()
        self.problem, self.told, case = problem, told, problem.given
        self.late_price = 2 * sum(cost[-1] for cost in problem.cost.values()) + 1e3
        self.late_price += case.prices.switch_operation * len(problem.grid.switches)
        self._orders = {
            x.id: x.restore_by_hours for x in case.loads if x.restore_by_hours is not None
        }
        self.any = bool(self._orders or told.lists or told.promised_step)
        self.any |= any(item.due_hours is not None for item in case.damage)

    def by_step(self, load: int) -> np.ndarray:
        """Of a load's pickup."""
        problem, told, steps = self.problem, self.told, np.arange(self.problem.never + 1)
        off = (
            problem.own.steps_off(problem.case.loads[load].id, step) for step in range(len(steps))
        )
        penalty = np.array([bool(x) + x for x in off]) * self.late_price  # own constraints' windows
        for real in problem.physics.real_loads(load) if self.any else ():
            if real.id in told.promised_step:
                later = steps > min(told.promised_step[real.id], problem.never - 1)
                penalty += later * told.customer_price * customers(real)[0]
            if real.id in self._orders:
                last = int((self._orders[real.id] + SAME_HOURS) / problem.case.step_hours) + 1
                last = min(last, problem.never - 1)
                penalty += (steps > last) * (1 + steps - last) * self.late_price
        return penalty

    def of_plan(self, plan: Plan, pickup: dict[int, int]) -> float:
        if not self.any:
            return 0.0
        case, told = self.problem.given, self.told
        penalty = sum(self.by_step(load)[step] for load, step in pickup.items())
        for hours in self._late_hours(plan).values():
            penalty += self.late_price * (1 + hours / case.step_hours)
        roster, lists = self.problem.roster, task_lists(plan.repairs, plan.clearings)
        pairs = zip(case.crews, roster.order(told.lists), roster.order(lists), strict=True)
        for crew, before, now in pairs:
            penalty += told.task_price * len(set(before) - set(now))
            busy = int(crew.id in told.under_way and bool(before))
            penalty += self.late_price * (before[:busy] != now[:busy])
            if before[busy:] and before[busy : busy + 1] != now[busy : busy + 1]:
                penalty += told.task_price
        return float(penalty)

    def _late_hours(self, plan: Plan) -> dict[str, float]:
        """By line that is not made safe when it is due."""
        case, safe = self.problem.given, dict[str, float]()
        for task in (*plan.repairs, *plan.clearings):
            safe[task.line] = min(task.end_hours, safe.get(task.line, math.inf))
        latest = 2 * self.problem.never * case.step_hours
        return {
            x.line: max(min(safe.get(x.line, math.inf), latest) - x.due_hours, 0.0)
            for x in case.damage
            if x.due_hours is not None and safe.get(x.line, math.inf) > x.due_hours + SAME_HOURS
        }

    def missed_orders(self, plan: Plan) -> list[str]:
        """The lines and loads whose time a plan does not keep.

        A load that was put out again is judged on the last outage that began before its time.
        """
        missed, hours = list(self._late_hours(plan)), self.problem.given.step_hours
        for name, due in self._orders.items():
            later = [x for x in plan.later_outages if x.load == name and x.after_step * hours < due]
            step = later[-1].pickup_step if later else plan.pickup_step.get(name, 1)
            if step is None or (step - 1) * hours > due + SAME_HOURS:
                missed.append(name)
        return list(dict.fromkeys(missed))
