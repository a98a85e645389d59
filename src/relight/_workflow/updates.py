"""What the rules in update.smk give to `relight update`."""

from pathlib import Path

from relight._errors import InputError
from relight._workflow.settings import Config, SolverSettings


def logged_scenarios(config: Config) -> list[str]:
    """Those that the target `update` plans on."""
    names = [name for name, scenario in config.scenarios.items() if scenario.log_table]
    if not names:
        raise InputError("update: no scenario has a log_table. Add one, such as log.xlsx.")
    if config.at is None:
        raise InputError("update: needs the time. Add --config at=14:30.")
    return names


def running_files(folder: Path) -> list[str]:
    """The case and plan in force: the last update's, which are in `folder`, or else the first."""
    for place in (folder, folder.parent):
        if (place / "plan.json").is_file():
            return [str(place / name) for name in ("case.json", "plan.json")]
    raise InputError(f"update: {folder.parent} holds no plan yet. Run the target crews first.")


def update_options(config: Config, name: str) -> list[str]:
    """The log, and the options that the config sets."""
    scenario = config.runs[name]
    options = {key: getattr(scenario, key) for key in SolverSettings.model_fields}
    options |= {"time_limit": scenario.update_time_limit, "at": config.at}
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
    return [str(scenario.log_table), *flags]
