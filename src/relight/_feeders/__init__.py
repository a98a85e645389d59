"""Feeders in other programs' formats in, cases without damage out."""

from relight._feeders.classes import DEMAND_CLASSES, SHUNT_CLASS, class_by_demand, with_classes
from relight._feeders.formats import feeder_files, is_example
from relight._feeders.importing import import_feeder

__all__ = [
    "DEMAND_CLASSES",
    "SHUNT_CLASS",
    "class_by_demand",
    "feeder_files",
    "import_feeder",
    "is_example",
    "with_classes",
]
