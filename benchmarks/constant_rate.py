"""What does a repair order lose if it is planned with constant interruption cost rates?"""

from pathlib import Path

from cases import crew_storm
from networks import feeder
from reporting import Table

from relight import solve, verify
from relight._crews import work_lists
from relight._studies.simpler import simplified
from relight._workflow.markdown import money, percent

_STORMS = 6
_SOLVE = {"time_limit": 30, "gap": 0.005, "threads": 2}


def constant_rate(table: Table, folder: Path, seed: int) -> None:
    """Four-day storms with one crew and no storage. Both plans are priced by the fitted rates."""
    for own in range(seed, seed + _STORMS):
        storm = crew_storm(feeder("bw33", None), own, jobs=7, crews=1, hours=96)
        damage = [x.to_dict() | {"repair_hours": 3 * x.repair_hours} for x in storm.damage]
        case = storm.replace(steps=32, step_hours=3, damage=damage, storage=[], travel=[])
        fitted, simple = (solve(x, **_SOLVE) for x in (case, simplified(case, "constant_rate")))
        cost, gaps = verify(case, simple).objective, (fitted.gap, simple.gap)
        same = work_lists(simple.repairs) == work_lists(fitted.repairs)
        table.rows.append(
            {
                "Seed": str(own),
                "Fitted rates": money(fitted.objective),
                "Constant rates": money(cost),
                "Extra": percent(cost / fitted.objective - 1),
                "Larger gap": "no bound" if None in gaps else percent(max(gaps)),
                "Same order": "yes" if same else "no",
            }
        )
