"""Run a script's commands in OpenDSS, and leave the circuit solved in one state."""

from typing import Any

from relight._errors import InputError
from relight._feeders.network import Network
from relight._feeders.opendss.elements import each
from relight._feeders.opendss.script import Script

_CONTROLS_UNSETTLED = 485  # OpenDSS's number for that warning
_RESET = ("fuse", "recloser", "relay", "swtcontrol", "capcontrol")


def run(dss: Any, script: Script, network: Network, failure: type[Exception]) -> None:
    """A script that ends on a single time step is taken at that time. No longer series is run."""
    at_a_time = False
    for place, text in script.commands:
        if text == "solve":
            at_a_time = bool(dss.Solution.Mode()) and dss.Solution.Number() == 1
            if dss.Solution.Mode() and not at_a_time:
                hours = dss.Solution.Number() * dss.Solution.StepSize() / 3600
                dss.Solution.DblHour(dss.Solution.DblHour() + hours)
                continue
        try:
            dss.Text.Command(text)
        except failure as error:
            if error.args[0] != _CONTROLS_UNSETTLED:
                raise InputError(f"{place}: OpenDSS says: {said(error)} Correct it.") from None
    if dss.Solution.Mode() and at_a_time:
        network.notes.append(
            f"The script ends on one time step, so loads and generation are those of hour "
            f"{dss.Solution.DblHour():g} of its {dss.Solution.ModeID().lower()} shapes."
        )
    elif dss.Solution.Mode():
        network.notes.append(
            f"The script's {dss.Solution.ModeID().lower()} time series was not run: loads and "
            "generation are those of a snapshot, with no shape applied. To take one time, end the "
            "script with 'Solve number=1 hour=...'."
        )
        _to_snapshot(dss)
    _check_shapes(dss, script)
    dss.Text.Command("batchedit load..* puxharm=0")  # any edit renews a load's admittance
    dss.Solution.BuildYMatrix(2, True)
    dss.Solution.MaxIterations(max(dss.Solution.MaxIterations(), 100))
    dss.Solution.MaxControlIterations(max(dss.Solution.MaxControlIterations(), 100))
    for tolerance in sorted({1e-7, dss.Solution.Convergence()}):  # inverters may never settle
        dss.Solution.Convergence(tolerance)
        try:
            dss.Solution.SolveSnap()
        except failure as error:
            if error.args[0] != _CONTROLS_UNSETTLED:
                raise
            network.notes.append(
                "The script's controls never settle, so they were stopped where they stood. Look "
                "for a regulator or capacitor whose band is too narrow."
            )
            dss.Text.Command("set controlmode=off")
            dss.Solution.SolveSnap()
        if dss.Solution.Converged():
            return
    raise InputError(f"{network.source}: OpenDSS finds no solution. Correct the circuit first.")


def _to_snapshot(dss: Any) -> None:
    """A change of mode resets every enabled control: a fuse would close the tie that it guards."""
    names = [x for x in dss.Circuit.AllElementNames() if x.lower().partition(".")[0] in _RESET]
    enabled = [name for name in each(dss, names) if dss.CktElement.Enabled()]
    for _ in each(dss, enabled):
        dss.CktElement.Enabled(False)
    dss.Text.Command("set mode=snapshot")
    for _ in each(dss, enabled):
        dss.CktElement.Enabled(True)


def said(error: Exception) -> str:
    """OpenDSS's message as one sentence."""
    return " ".join(str(error).split()).rstrip(".") + "."


def _check_shapes(dss: Any, script: Script) -> None:
    """A shape may lack its data only if it has no bearing on the state."""
    for shape, problem in script.lacking.items():
        kind, _, name = shape.partition(".")
        if kind == "loadshape":
            dss.LoadShape.Name(name)
        actual = kind == "loadshape" and dss.LoadShape.UseActual()
        if actual or dss.Solution.Mode() or dss.Solution.Year():
            raise InputError(problem)
