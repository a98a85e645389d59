import warnings

import pytest
from support.search import ample_time, compiled_search, no_disagreement  # noqa: F401

from relight import RelightWarning


@pytest.fixture(params=["highs", "cbc"])
def solver(request):
    return request.param


@pytest.fixture(autouse=True)
def _overloaded_by_design():
    """Many small cases could not carry all their loads even before the storm."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Before any damage", RelightWarning)
        yield
