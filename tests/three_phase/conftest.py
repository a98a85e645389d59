import warnings

import pytest
from support.search import ample_time, compiled_search, no_disagreement  # noqa: F401

from relight import import_feeder
from relight._optimize.search import improvement


@pytest.fixture(scope="module", autouse=True)
def impatient():
    """A three-phase gap may never close. Such a solve ends after this much fruitless work."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(improvement, "_STALL_TICKS", 200.0)
        yield


@pytest.fixture(scope="session")
def imported(tmp_path_factory):
    """Turns a script's text into its path and its three-phase case."""
    pytest.importorskip("opendssdirect")
    known = {}

    def read(text, **options):
        if (key := (text, *options.items())) not in known:
            master = tmp_path_factory.mktemp("my feeder") / "master.dss"
            master.write_text(text)
            with warnings.catch_warnings(action="ignore"):
                known[key] = master, import_feeder(master, power_flow="three_phase", **options)
        return known[key]

    return read
