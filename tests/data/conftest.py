from itertools import count
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def raw():
    return Path(__file__).parents[2] / "data" / "raw"


@pytest.fixture
def saved(tmp_path):
    """Write text, bytes or a DataFrame to a new file, and give its path."""
    numbers = count()

    def save(content, suffix=".csv"):
        path = tmp_path / f"table{next(numbers)}{suffix}"
        if hasattr(content, "to_csv"):
            content = content.to_csv(index=False)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
