"""Files that were written as case/1 and plan/1 are read the same way for ever."""

import json
from pathlib import Path

import pytest

from relight._case import load_case
from relight._errors import RelightWarning
from relight._plan import load_plan
from relight._records import Record
from relight._verify import verify

CASE, PLAN = (Path(__file__).parent / "formats" / name for name in ("case_1.json", "plan_1.json"))
STORED = pytest.mark.parametrize(("path", "read"), [(CASE, load_case), (PLAN, load_plan)])


def records(value):
    if isinstance(value, Record):
        yield value
        value = dict(value)
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from records(item)


def test_the_stored_plan_still_holds_at_the_cost_worked_by_hand():
    verdict = verify(load_case(CASE), load_plan(PLAN))
    assert verdict.ok
    assert verdict.interruption_cost == pytest.approx(2 * 100 + 3 * 10)
    assert verdict.objective == pytest.approx(230 + 3 + 0.1 * 90 + 2)


@STORED
def test_the_stored_files_use_every_field(path, read):
    """A stored file never changes. A new field gets a further one, such as case_1_pieces.json."""
    stored = path.parent.glob(f"{path.stem}*.json")
    found = [item for other in stored for item in records(read(other))]
    used = {(type(item), name) for item in found for name in item.model_fields_set}
    assert used == {(type(item), name) for item in found for name in type(item).model_fields}


@STORED
def test_saving_loses_and_adds_nothing(path, read, tmp_path):
    read(path).save(tmp_path / "copy.json")
    assert json.loads((tmp_path / "copy.json").read_bytes()) == json.loads(path.read_bytes())


@STORED
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_any_unicode_encoding_and_line_ending_is_read(path, read, encoding, tmp_path):
    (tmp_path / "copy.json").write_text(path.read_text("utf-8"), encoding, newline="\r\n")
    assert read(tmp_path / "copy.json") == read(path)


def test_a_windows_code_page_is_read_with_a_warning(tmp_path):
    (tmp_path / "copy.json").write_text(CASE.read_text("utf-8"), "cp1252")
    with pytest.warns(RelightWarning, match="Windows-1252"):
        assert load_case(tmp_path / "copy.json") == load_case(CASE)


@STORED
def test_whole_numbers_may_be_written_with_a_decimal_point(path, read, tmp_path):
    (tmp_path / "copy.json").write_text(json.dumps(json.loads(path.read_bytes(), parse_int=float)))
    assert read(tmp_path / "copy.json").model_dump_json() == read(path).model_dump_json()
