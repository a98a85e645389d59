"""Samples in, curves out; and fitted tables in, customer classes out."""

from relight._fitting.classes import (
    Origin,
    choose_temperatures,
    draw_classes,
    load_classes,
    load_cold_load,
    load_cost_rates,
    match_classes,
    warn_past_survey,
)
from relight._fitting.cold_load import check_cold_load, fit_cold_load
from relight._fitting.cost import check_survey, fit_cost

__all__ = [
    "Origin",
    "check_cold_load",
    "check_survey",
    "choose_temperatures",
    "draw_classes",
    "fit_cold_load",
    "fit_cost",
    "load_classes",
    "load_cold_load",
    "load_cost_rates",
    "match_classes",
    "warn_past_survey",
]
