import pytest

from relight._errors import InputError
from relight._feeders import class_by_demand, with_classes
from relight._fitting import fit_cold_load, fit_cost
from relight._fitting.pieces import read_pieces


@pytest.fixture
def case(imported, ieee33_folder, tmp_path):
    for name in ("buses.csv", "lines.csv"):
        (tmp_path / name).write_bytes((ieee33_folder / name).read_bytes())
    (tmp_path / "loads.csv").write_text("bus,p_kw,q_kvar,class\n2,50,0,\n3,0,-300,shunt\n")
    return imported(tmp_path).case


def test_the_rule_by_demand():
    found = [class_by_demand(kw) for kw in (-1, 119.9, 120, 199.9, 200)]
    assert found == ["residential", "residential", "small_ci", "small_ci", "large_ci"]
    assert class_by_demand(70, {"home": 0, "farm": 50}) == "farm"


@pytest.mark.filterwarnings("ignore::relight._errors.RelightWarning")
def test_the_default_curves_are_the_fits_of_the_raw_data(case, ieee33_folder):
    raw = ieee33_folder.parent
    costs = fit_cost(raw / "ice_2015.csv").to_dict("records")
    curves = fit_cold_load(raw / "cold_load_simulated.csv").to_dict("records")
    pairs = [(case.classes[row["class"]].cost_rate, row) for row in costs]
    pairs += [(getattr(case.classes[row["class"]].cold_load, row["curve"]), row) for row in curves]
    assert len(pairs) == 12
    for default, row in pairs:
        numbers = {key: value for key, value in default if key not in ("pieces", "source")}
        assert numbers == pytest.approx({key: row[key] for key in numbers}, rel=1e-4)
    for row in costs:
        (tail,) = case.classes[row["class"]].cost_rate.pieces
        assert [(tail.after_hours, pytest.approx(tail.rate, rel=1e-4))] == read_pieces(
            row["pieces"]
        )


def test_new_classes_leave_a_capacitor_without_cost_or_surge(case):
    changed = with_classes(case, {"farm": case.classes["large_ci"]}, {"2": "farm", "3": "farm"})
    assert [load.customer_class for load in changed.loads] == ["farm", "shunt"]
    shunt = changed.classes["shunt"]
    assert (shunt.cost_rate.c, shunt.cold_load.peak_factor.intercept) == (0, 1)
    assert "default curves" in case.notes[-1]
    assert changed.notes == []


def test_a_class_left_without_curves_is_refused(case):
    with pytest.raises(InputError, match=r"'residential' has no curves.*loads 2\."):
        with_classes(case, {"farm": case.classes["large_ci"]})
