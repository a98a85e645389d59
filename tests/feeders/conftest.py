import warnings
from dataclasses import dataclass
from pathlib import Path

import pytest

from relight._case import Case
from relight._errors import RelightWarning
from relight._feeders import import_feeder
from relight._feeders.normal_state import replay_normal_state
from relight._feeders.opendss.circuit import convert


@dataclass
class Imported:
    case: Case
    said: list[str]

    def state(self, output_kva=None):
        return replay_normal_state(self.case, output_kva).steps[0]

    def loss_kw(self, output_kva=None):
        return sum(island.loss_kw for island in self.state(output_kva).islands)

    def voltage_kv(self, output_kva=None):
        found = self.state(output_kva).voltage_pu
        return {bus.id: found[bus.id] * bus.kv for bus in self.case.buses if bus.id in found}

    def line(self, name):
        return next(line for line in self.case.lines if line.id == name)

    def note(self, words):
        """The one note with these words, or None."""
        found = [note for note in self.case.notes if words in note]
        assert len(found) <= 1
        return found[0] if found else None


@pytest.fixture(scope="session")
def imported():
    def run(path, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            case = import_feeder(path, **options)
        return Imported(case, [str(w.message) for w in caught if w.category is RelightWarning])

    return run


@pytest.fixture(scope="session")
def ieee33_folder():
    return Path(__file__).parents[2] / "data" / "raw" / "ieee33"


@pytest.fixture
def script(imported, tmp_path, monkeypatch):
    """Import an OpenDSS script's text. To save time, OpenDSS gets no process of its own."""
    monkeypatch.setattr("relight._feeders.opendss._convert_apart", convert)

    def run(text, **options):
        (tmp_path / "feeder.dss").write_text(text, encoding="utf-8")
        return imported(tmp_path / "feeder.dss", **options)

    return run
