"""The checked settings, and the helpers that the rules share."""

import re

from relight._studies import SIMPLER_MODELS, STORM_TRIES
from relight._workflow.fits import (
    COLD_LOAD_TABLE,
    cold_load_inputs,
    cold_load_table,
    cost_table,
    curve_origin,
)
from relight._workflow.inputs import checked_inputs
from relight._workflow.jobs import COUNTED_TASK, RELIGHT, TASK, runs_code, task
from relight._workflow.proofs import warn_unproven
from relight._workflow.settings import CaseSettings, SolverSettings

INPUTS = checked_inputs(workflow, config)
CONFIG = INPUTS.config
MAIN = CONFIG.main_scenario
ENVIRONMENT = "../../environment.yml"

TABLES = (
    "loads",
    "load_steps",
    "sources",
    "storage",
    "lines",
    "buses",
    "islands",
    "history",
    "switching_order",
    "sections",
    "outages",
    "customers",
    "totals",
    "work_lists",
    "phases",
    "taps",
    "waived",
)
PLAN_FIGURES = (
    "fig05_stages",
    "fig06_storage_routes",
    "fig08_load_phases",
    "fig09_restored_loads",
)
SCENARIO_FIGURES = (
    *PLAN_FIGURES,
    "fig03_feeder",
    "fig07_cost_rates",
    "fig10_island_supply",
    "solver_progress",
    "crews",
    "customers_out",
)
PAPER_FIGURES = (
    *PLAN_FIGURES,
    "fig01_cost_curves",
    "fig02_cold_load_model",
    "fig03_feeder",
    "fig04_cold_load",
    "fig07_cost_rates",
    "fig10_island_supply",
)


class Fallback(str):
    """A default target that counts as unset, so that the parent workflow's next rule takes over."""

    def __bool__(self):
        return False


def command(arguments):
    """`relight` with these arguments; what it prints also goes to the rule's log."""
    return f"{RELIGHT} {arguments}"


def one_of(names):
    """A wildcard constraint that matches these names and nothing else."""
    return "|".join(map(re.escape, names)) or "(?!)"


def as_given(paths):
    """The user's own files, which a module's prefix must not move.

    Snakemake would take braces in a name for a wildcard; its check alone tracks such a file.
    """
    return [local(path) for path in paths if "{" not in path]


def scenario(wildcards):
    return CONFIG.runs[wildcards.scenario]


def cases(names):
    return [f"results/{name}/case.json" for name in names]


def plans(names):
    return [f"results/{name}/plan.json" for name in names]


def paper_figure(name):
    return [f"results/figures/{name}.png", f"results/figures/{name}.pdf"]


def captioned(name):
    """A paper figure's two files, with its caption for `snakemake --report`."""
    png, pdf = paper_figure(name)
    return [report(png, caption=f"../report/{name}.rst", category="Figures"), pdf]


def report_options(wildcards):
    spread = scenario(wildcards).work_spread
    return "" if spread is None else f"--spread={spread}"


def survey_options(name):
    survey = CONFIG.survey_samples(name)
    return f"--form={survey.form}" + " --robust" * survey.robust


def cold_load_options(name):
    samples = CONFIG.cold_load_samples(name)
    return f"--decay-shape={samples.decay_shape}" + " --robust" * samples.robust


# How a scenario's case takes its curves from the fitted tables.
CURVE_SETTINGS = dict(
    survey_classes=lambda wildcards: CONFIG.survey_samples(scenario(wildcards).survey).classes,
    cold_load_classes=CONFIG.cold_load_classes,
    origin=lambda wildcards: curve_origin(CONFIG, wildcards.scenario),
)


def solver_options(name, storms=None):
    """A scenario's solver settings, or those for its storms.

    The plan depends on the threads, so they come from the config and never from `--cores`.
    """
    options = {key: getattr(CONFIG.runs[name], key) for key in SolverSettings.model_fields}
    if storms:
        options |= dict(time_limit=storms.time_limit, gap=storms.gap, threads=1)
    return options


def solver_minutes(seconds):
    """The run time to ask of a cluster for solves whose time limits add up to `seconds`."""
    return 5 + int(seconds / 50)


def study_file(study, name):
    """A result of a study, with its caption for `snakemake --report`."""
    path = f"results/studies/{study}/{name}"
    return report(path, caption=f"../report/{study}.rst", category="Studies", subcategory=study)


def study_figure(study):
    return [study_file(study, f"{study}.png"), f"results/studies/{study}/{study}.pdf"]


def sweep_records(wildcards):
    """The point that is the scenario itself is not solved again."""
    return [
        f"results/{name}/{'plan' if name == wildcards.scenario else 'record'}.json"
        for name in CONFIG.sweeps[wildcards.scenario]
    ]


def storm_solves():
    """How many solves one storm takes."""
    fleets = [INPUTS.units[name] for name in CONFIG.storm_fleets]
    return 1 + sum(min(units, CONFIG.storms.units or units) for units in fleets)


wildcard_constraints:
    scenario=one_of(CONFIG.runs),
    survey=one_of(CONFIG.surveys),
