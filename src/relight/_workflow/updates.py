"""What the rules in update.smk give to `relight update`."""

import sys
from pathlib import Path

from relight._workflow.settings import Config, SolverSettings


def logged_scenarios(config: Config) -> list[str]:
    """Those that the target `update` plans on. If it cannot run, exit with status 2."""
    names = [name for name, scenario in config.scenarios.items() if scenario.log_table]
    if not names:
        problem = "no scenario has a log_table. Add one, such as log.xlsx."
    elif config.at is None:
        problem = "needs the time. Add --config at=14:30."
    else:
        return names
    print(f"error: update: {problem}", file=sys.stderr)  # Snakemake would add a traceback
    raise SystemExit(2)


def running_files(folder: Path) -> list[str]:
    """The case and plan in force: the last update's, which are in `folder`, or else the first."""
    place = folder if (folder / "plan.json").is_file() else folder.parent
    return [str(place / name) for name in ("case.json", "plan.json")]


def update_options(config: Config, name: str) -> list[str]:
    """The log, and the options that the config sets."""
    scenario = config.runs[name]
    options = {key: getattr(scenario, key) for key in SolverSettings.model_fields}
    options |= {"time_limit": scenario.update_time_limit, "at": config.at}
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
    return [str(scenario.log_table), *flags, *["--corrected"] * config.corrected]
