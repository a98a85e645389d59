"""Questions that take many solves: simpler models, other surveys, and many storms.

Each study has a module whose jobs solve and leave one JSON record each, and a `_report` module
that turns the records into tables, a text and a figure. A new look therefore re-solves nothing.
"""

SIMPLER_MODELS = ("constant_rate", "no_cold_load", "mean_cold_load", "worst_cold_load")
STORM_TRIES = 2  # a job that dies this often is started once more, only to record that
