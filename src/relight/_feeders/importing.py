"""Take a feeder through reading, shaping and checking."""

import os

from relight._case import MAX_BUSES, Case
from relight._errors import InputError, warn
from relight._feeders.assembly import assemble
from relight._feeders.formats import reader
from relight._feeders.network import Network
from relight._feeders.normal_state import findings
from relight._feeders.shaping import shape
from relight._files import StrPath


def import_feeder(path: StrPath, *, v_min: float | None = None, v_max: float | None = None) -> Case:
    """Turn a feeder into a case with no damage.

    `path` is a MATPOWER .m file, a pandapower .json file, an OpenDSS .dss script, a folder or
    workbook of tables, or an example such as "matpower:case69" or "pandapower:mv_oberrhein".
    `v_min` and `v_max` replace every bus's limits, in per unit of its nominal voltage.

    Whatever is dropped or approximated is a RelightWarning and stays in the case's `notes`.
    Whatever would make the case wrong raises InputError.
    """
    limits = {"v_min": v_min, "v_max": v_max}
    for name, value in limits.items():
        if value is not None and not 0 <= value <= 2:
            raise InputError(f"{name} is {value:g} but must be from 0 to 2. Give it in per unit.")
    source = os.fspath(path)
    network: Network = reader(source).read(source)
    _check_extent(network)
    for bus in network.buses:
        bus.v_min = bus.v_min if v_min is None else v_min
        bus.v_max = bus.v_max if v_max is None else v_max
    shape(network)
    case = assemble(network)
    notes = [*network.notes, *findings(case, network)]
    for note in notes:
        warn(f"{source}: {note}")
    return case.model_copy(update={"notes": [*notes, *case.notes]})


def _check_extent(network: Network) -> None:
    if len(network.buses) > MAX_BUSES:
        raise InputError(
            f"{network.source}: has {len(network.buses):,} buses, past the limit of "
            f"{MAX_BUSES:,}. Import a part of it."
        )
    network.refuse(
        "no nominal voltage is given for buses {}. Enter it, in kV from line to line.",
        [bus.id for bus in network.buses if not bus.kv > 0],
    )
