"""Small cases for the tests, and their true optimum by brute force."""

from support.brute_force import best_plan, optimum
from support.builders import bus, generator, line, load, make_case, make_plan, spurs, step, storage
from support.odd_networks import ODD_NETWORKS
from support.random_cases import FLAVOURS, fused_storm, random_case

__all__ = [
    "FLAVOURS",
    "ODD_NETWORKS",
    "best_plan",
    "bus",
    "fused_storm",
    "generator",
    "line",
    "load",
    "make_case",
    "make_plan",
    "optimum",
    "random_case",
    "spurs",
    "step",
    "storage",
]
