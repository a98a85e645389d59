"""The limits of a grid-forming source's phases, by hand."""

import pytest
from support.dss_feeders import cut_off, generator

from relight import solve

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("connection", "least_kva"),
    [("bus1=a.2 kv=7.2", 3 * 81), ("bus1=a.1.2 conn=delta kv=12.47", 3**0.5 * 81)],
)
def test_a_load_on_one_leg_needs_more_than_its_own_kva(imported, connection, least_kva):
    """100 kW of impedance draw 81 at 0.9 pu: from one phase, or 1 / √3 of that from each of two."""
    load = f"New Load.z phases=1 {connection} kw=100 kvar=0 model=2"
    for share, pickup in ((1.02, 1), (0.98, None)):
        case = cut_off(imported, load, generators=generator(120, share * least_kva))
        assert solve(case, threads=1, gap=0.02).pickup_step == {"z": pickup}
