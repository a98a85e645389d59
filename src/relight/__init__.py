"""Storm restoration plans for distribution feeders.

The names in `__all__` are the public interface. Every module in the package is private. A name
is imported on first use, so that solving does not wait for pandas or matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from relight._case import (
        Bus,
        Case,
        ColdLoad,
        CostRate,
        Crew,
        Curve,
        CustomerClass,
        Damage,
        Generator,
        Line,
        Load,
        Piece,
        Prices,
        Road,
        Shift,
        Storage,
        Substation,
        Travel,
        load_case,
    )
    from relight._constraints.quantities import Quantities
    from relight._errors import InputError, NoPlanError, RelightWarning
    from relight._feeders import import_feeder
    from relight._fitting import fit_cold_load, fit_cost
    from relight._milp import build_model
    from relight._optimize import replan, solve
    from relight._plan import Output, Plan, Repair, Step, StorageState, load_plan
    from relight._report.figures import plot
    from relight._report.page import write_report
    from relight._report.tables import plan_tables
    from relight._verify import Verdict, verify
    from relight._workflow.folder import workflow_file
    from relight._workflow.scripting import example_file, with_curves, with_damage

__all__ = [
    "Bus",
    "Case",
    "ColdLoad",
    "CostRate",
    "Crew",
    "Curve",
    "CustomerClass",
    "Damage",
    "Generator",
    "InputError",
    "Line",
    "Load",
    "NoPlanError",
    "Output",
    "Piece",
    "Plan",
    "Prices",
    "Quantities",
    "RelightWarning",
    "Repair",
    "Road",
    "Shift",
    "Step",
    "Storage",
    "StorageState",
    "Substation",
    "Travel",
    "Verdict",
    "build_model",
    "example_file",
    "fit_cold_load",
    "fit_cost",
    "import_feeder",
    "load_case",
    "load_plan",
    "plan_tables",
    "plot",
    "replan",
    "solve",
    "verify",
    "with_curves",
    "with_damage",
    "workflow_file",
    "write_report",
]

_HOMES = {
    "_case": (
        "Case",
        "load_case",
        "Bus",
        "ColdLoad",
        "CostRate",
        "Crew",
        "Curve",
        "CustomerClass",
        "Damage",
        "Generator",
        "Line",
        "Load",
        "Piece",
        "Prices",
        "Road",
        "Shift",
        "Storage",
        "Substation",
        "Travel",
    ),
    "_constraints.quantities": ("Quantities",),
    "_errors": ("InputError", "NoPlanError", "RelightWarning"),
    "_feeders": ("import_feeder",),
    "_fitting": ("fit_cold_load", "fit_cost"),
    "_milp": ("build_model",),
    "_optimize": ("replan", "solve"),
    "_plan": (
        "Plan",
        "load_plan",
        "Output",
        "Repair",
        "Step",
        "StorageState",
    ),
    "_report.figures": ("plot",),
    "_report.page": ("write_report",),
    "_report.tables": ("plan_tables",),
    "_verify": ("Verdict", "verify"),
    "_workflow.folder": ("workflow_file",),
    "_workflow.scripting": ("example_file", "with_curves", "with_damage"),
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
