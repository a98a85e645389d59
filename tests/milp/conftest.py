import warnings

import pytest
from support.search import compiled_search, no_disagreement  # noqa: F401


@pytest.fixture(autouse=True)
def _extreme_by_design():
    """Many small cases are overloaded before the storm, or have cost rates that fall to zero."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Before any damage|.*lies on the floor")
        yield
