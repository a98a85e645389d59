"""Every input is checked before Snakemake starts a job, because a job deletes its old outputs.

A check's result is cached in a file named after all that it depended on, so it runs only once.
"""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from relight._errors import InputError, RelightWarning
from relight._fitting import check_cold_load, check_survey
from relight._optimize.solvers import find_solver
from relight._records import read_json
from relight._workflow.cases import case_files, unfitted_case
from relight._workflow.config import CONFIG_FILE, config_source, load_config, module_config
from relight._workflow.fits import check_cold_load_for, fitted_class_names, table_names
from relight._workflow.jobs import cached, code_digest, files_digest
from relight._workflow.settings import CaseSettings, Config, Samples


@dataclass(frozen=True)
class Inputs:
    """The checked settings, and the files that each job must list among its inputs.

    The last file of each list is its check's result. It reruns the job when an input's content
    changes though its time does not, and when a table in data/fitted came with the checkout.
    """

    config: Config
    surveys: dict[str | None, list[str]]  # None: the top-level survey
    cold_load: list[str]
    scenarios: dict[str, list[str]]
    units: dict[str, int]  # of storage, in each scenario


def checked_inputs(workflow: Any, given: dict[str, Any]) -> Inputs:
    """The inputs of a Snakemake workflow or module. Bad input ends it with exit status 2."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_, **__: print(f"warning: {text}", file=sys.stderr)
            config, source = _read_config(workflow, given)
        return check_inputs(config, source)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(2) from None


def check_inputs(config: Config, source: str) -> Inputs:
    """Raise the InputError that a job would; the jobs themselves give the warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RelightWarning)
        surveys = {
            name: _check_samples(config.survey_samples(name)) for name in (None, *config.surveys)
        }
        cold_load = _check_samples(config.cold_load_samples())
        scenarios, units = {}, {}
        for name, scenario in config.runs.items():
            with _errors_at(f"{source}: scenario {name!r}"):
                find_solver(scenario.solver)
                scenarios[name] = _check_scenario(config, name)
                found = read_json(scenarios[name][-1])
                units[name] = len(found["storage"])
                survey = config.survey_samples(scenario.survey)
                _check_classes(found["classes"], survey.classes, surveys[scenario.survey], "survey")
                check_cold_load_for(config, name, found["classes"])
                if name == config.sensitivity_scenario:
                    for other in config.sensitivity.surveys or []:
                        mapping = config.survey_samples(other).classes
                        _check_classes(found["classes"], mapping, surveys[other], "survey")
            if name in config.cost_rate_scenarios:
                _check_buses(config, name, found["buses"], source)
    return Inputs(config, surveys, cold_load, scenarios, units)


def _read_config(workflow: Any, given: dict[str, Any]) -> tuple[Config, str]:
    """Files named on the command line are read again, since Snakemake guesses their types."""
    if workflow.modifier.skip_configfile:
        return module_config(given, "the module's config"), "the module's config"
    asked = workflow.config_settings
    paths = [str(path) for path in asked.configfiles]
    if not paths or (Path(CONFIG_FILE).exists() and not asked.replace_workflow_config):
        paths.insert(0, CONFIG_FILE)
    overrides = dict(asked.config or {})
    return load_config(*paths, overrides=overrides), config_source(*paths, overrides=overrides)


def _check_samples(samples: Samples) -> list[str]:
    """Only a survey has a form."""
    file, form = samples.file, samples.form
    check = partial(check_survey, file, form) if form else partial(check_cold_load, file)
    return [file, cached((form, code_digest("case"), files_digest([file])), check)]


def _check_scenario(config: Config, name: str) -> list[str]:
    def check() -> dict[str, list[str]]:
        case = unfitted_case(name, scenario)
        return {
            "classes": fitted_class_names(case),
            "buses": [load.bus for load in case.loads],
            "storage": [unit.id for unit in case.storage],
        }

    scenario = config.runs[name]
    files = case_files(scenario)
    key = scenario.part(CaseSettings), code_digest("case"), files_digest(files)
    return [*files, cached(key, check)]


def _check_classes(names: list[str], mapping: Any, files: list[str], key: str) -> None:
    samples, checked = files
    table_names(names, read_json(checked), mapping, samples, f"{key}_classes")


def _check_buses(config: Config, name: str, buses: list[str], source: str) -> None:
    for bus in config.figures.cost_rate_buses or []:
        if bus not in buses:
            raise InputError(
                f"{source}: figures.cost_rate_buses: scenario {name!r} has no load at bus "
                f"{bus!r}. Correct or remove it."
            )


@contextmanager
def _errors_at(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError("\n".join(f"{place}: {x}" for x in str(error).splitlines())) from None
