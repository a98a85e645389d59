"""Taps, phases and the limits let pass, on one regulator that feeds one load."""

import pytest
from report_examples import regulated, rows

from relight._report.tables import plan_tables


def test_only_taps_that_the_control_would_not_hold_are_set_by_hand():
    case, plan = regulated(1.00625, 1.05, 1.05, 1.0, 1.025)
    kept = plan.replace(replanned={"after_step": 5, "bound": None})  # no return to normal before
    tables = plan_tables(case, kept)
    assert rows(tables["taps"], "position", "by_hand") == [
        (1, False),
        (8, True),
        (8, True),
        (0, False),
        (4, True),
    ]
    assert rows(tables["switching_order"], "step", "instruction") == [
        (2, "Set transformer.reg at bus a, on manual control, to tap +8 (1.05 pu)."),
        (4, "Return transformer.reg at bus a to automatic control."),
        (5, "Set transformer.reg at bus a, on manual control, to tap +4 (1.025 pu)."),
        (6, "Return transformer.reg at bus a to automatic control."),
    ]


def test_phases_and_limits_let_pass():
    tables = plan_tables(*regulated(1.05))
    assert list(tables["phases"].phase) == ["a", "a"]
    assert list(tables["phases"].v_pu) == pytest.approx([1, 1.05], abs=1e-3)
    (line,) = tables["lines"].itertuples()
    amps = 100 / 5.7735  # 100 kW on one phase of 10 kV, which is rated 10 A
    assert line.worst_phase == "a"
    assert (line.amps, line.loading) == pytest.approx((amps, amps / 10), rel=1e-3)
    assert rows(tables["waived"], "rule", "subject", "step") == [("line_rating", "s-a", 1)]
