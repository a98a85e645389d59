"""The types of the workflow's configuration. config/README.md explains each key."""

import difflib
import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    model_validator,
)

from relight._case import (
    MAX_STEPS,
    MAX_UNITS,
    Amount,
    Crew,
    Damage,
    Efficiency,
    Generator,
    Hours,
    Id,
    Moment,
    PerUnit,
    Positive,
    Profile,
    Road,
    Share,
    Shift,
    Storage,
    Travel,
)
from relight._records import Record


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _without_nulls(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return {key: item for key, item in value.items() if item is not None}


def _file_name(text: str) -> str:
    if not re.fullmatch(r"\w([\w .+-]{0,78}\w)?", text):
        raise ValueError(
            f"{text!r} cannot name a file. Use up to 80 letters, digits, spaces and _ . + -, "
            "with a letter or digit at each end."
        )
    return text


def _none_or_list_or(word: str) -> BeforeValidator:
    def check(value: Any) -> Any:
        if value in (word, "none") or (
            isinstance(value, list) and all(isinstance(item, str) for item in value)
        ):
            return value
        raise ValueError(
            f"is {value!r:.60}. Write {word}, none, or a list of ids in square brackets."
        )

    return BeforeValidator(check)


Name = Annotated[str, AfterValidator(_file_name)]
FilePath = Annotated[str, Field(min_length=1, pattern=r"^[^\x00-\x1f]*$")]
Ids = Annotated[list[Id], BeforeValidator(_listed), Field(min_length=1)]
Seed = Annotated[int, Field(ge=0, le=10**9)]
Seconds = Annotated[float, Field(gt=0, le=1e6)]
Gap = Annotated[float, Field(ge=0, lt=1)]
Temperature = Annotated[float, Field(ge=-70, le=60)]
DecayShape = Literal["linear", "exponential"]
Form = Literal["quadratic", "piecewise"]
Switches = Annotated[Literal["all", "none"] | list[str], _none_or_list_or("all")]
Fuses = Annotated[Literal["laterals", "none"] | list[str], _none_or_list_or("laterals")]
Lines = Annotated[list[Id], BeforeValidator(_listed)]


class Settings(Record):
    """A record whose numbers and flags may arrive as text. An empty value means the default."""

    model_config = ConfigDict(strict=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data:
            if key not in known:
                near = difflib.get_close_matches(key.lower(), known, n=1)
                fix = f"Did you mean {near[0]!r}?" if near else f"Use one of: {', '.join(known)}."
                raise ValueError(f"the key {key!r} is unknown. {fix}")
        return {key: _without_nulls(it) for key, it in data.items() if it is not None}


class DamageEntry(Damage, Settings):
    model_config = Settings.model_config

    @model_validator(mode="after")
    def _stated(self) -> Self:
        """In a scenario, damage with no time is not repaired."""
        return self


class GeneratorEntry(Generator, Settings):
    model_config = Settings.model_config


class StorageEntry(Storage, Settings):
    model_config = Settings.model_config


class TravelEntry(Travel, Settings):
    model_config = Settings.model_config


class ShiftEntry(Shift, Settings):
    model_config = Settings.model_config


class CrewEntry(Crew, Settings):
    model_config = Settings.model_config

    skills: Annotated[list[Id], BeforeValidator(_listed)] = Field(default=[])
    shifts: list[ShiftEntry] | None = None  # type: ignore[assignment]


class RoadEntry(Road, Settings):
    model_config = Settings.model_config


class StorageDefaults(Settings):
    start: Id | None = None
    mobile: bool | None = None
    p_max_kw: Amount | None = None
    charge_max_kw: Amount | None = None
    q_max_kvar: Amount | None = None
    s_max_kva: Amount | None = None
    energy_kwh: Positive | None = None
    soc_start: Share | None = None
    soc_min: Share | None = None
    soc_max: Share | None = None
    charge_efficiency: Efficiency | None = None
    discharge_efficiency: Efficiency | None = None
    grid_forming: bool | None = None


class PriceChanges(Settings):
    travel_step: Amount | None = None
    generated_kwh: Amount | None = None
    switch_operation: Amount | None = None


class CaseSettings(Settings):
    """What decides a scenario's case, apart from the fitted curves. None keeps the feeder's."""

    feeder: FilePath
    steps: Annotated[int, Field(ge=1, le=MAX_STEPS)] | None = None
    step_hours: Positive | None = None
    power_flow: Literal["linear", "ac", "three_phase"] | None = None
    min_cost_rate: Amount | None = None
    round_up_from: Share | None = None
    start_time: Moment | None = None
    currency: Id | None = None
    prices: PriceChanges = PriceChanges()
    damage: list[DamageEntry] = Field(default=[])
    outage_hours: Hours | None = None
    generators: list[GeneratorEntry] = Field(default=[])
    storage: list[StorageEntry] = Field(default=[])
    travel: list[TravelEntry] = Field(default=[])
    damage_table: FilePath | None = None
    crews: list[CrewEntry] = Field(default=[])
    crew_table: FilePath | None = None
    crew_travel: list[RoadEntry] = Field(default=[])
    drive_table: FilePath | None = None
    crew_speed_kmh: Annotated[float, Field(ge=0.1, le=1000)] | None = None
    coordinates: Literal["degrees", "m", "km", "ft", "mi"] | None = None
    customers: dict[Id, Annotated[int, Field(ge=0, le=10**9)]] = Field(default={})
    customer_table: FilePath | None = None
    load_weights: dict[Id, Annotated[float, Field(gt=0, le=1e6)]] = Field(default={})
    class_from_kw: dict[Id, Amount] = Field(default={})
    class_table: FilePath | None = None
    class_profiles: dict[Id, Profile] = Field(default={})
    load_profiles: dict[Id, Profile] = Field(default={})
    v_min: PerUnit | None = None
    v_max: PerUnit | None = None
    substation_v_pu: Annotated[float, Field(gt=0, le=2)] | None = None
    switchable_lines: Switches | None = None
    switchable_loads: Switches | None = None
    ratings: Literal["normal", "emergency"] | None = None
    secondaries: Literal["enforce", "report"] | None = None
    overloads: Literal["accept", "enforce"] | None = None
    preset: Literal["field"] | None = None
    min_peak_steps: Annotated[int, Field(ge=0, le=MAX_STEPS)] | None = None
    manual_operations: Annotated[int, Field(ge=0, le=1_000_000)] | None = None
    surge_overload: Share | None = None
    time_zone: Id | None = None
    fuses: Fuses | None = None
    clear_hours: Hours | None = None
    locked_lines: Lines | None = None
    remote_lines: Lines | None = None
    overtime_hours: Hours | None = None
    restore_by_hours: dict[Id, Hours] | None = None
    work_spread: Annotated[float, Field(ge=0, le=2)] | None = None
    publish_share: Annotated[float, Field(gt=0, lt=1)] | None = None
    called_away_share: Annotated[float, Field(ge=0, le=1)] | None = None
    job_change_price: Amount | None = None
    later_customer_price: Amount | None = None


class SolverSettings(Settings):
    solver: Id = "highs"
    time_limit: Seconds = 600  # a guard: a solve should end by its proof
    gap: Gap = 0.01
    formulation: Literal["default", "paper", "one-piece"] = "default"
    threads: Annotated[int, Field(ge=1, le=1024)] = 2


class Scenario(CaseSettings, SolverSettings):
    """One entry of `scenarios`, with all that it inherits filled in."""

    storage_defaults: StorageDefaults = StorageDefaults()
    survey: Name | None = None
    cold_load: FilePath | None = None
    decay_shape: DecayShape | None = None
    temperature_c: Temperature | None = None
    sweep: dict[Id, Any] = Field(default={})
    paper_cost: Positive | None = None
    log_table: FilePath | None = None
    update_time_limit: Seconds = 18

    def part(self, kind: type[Settings]) -> dict[str, Any]:
        """Just the keys of `kind`, so that a rule reruns only when one of them changes."""
        return {key: value for key, value in self.to_dict().items() if key in kind.model_fields}


class Samples(Settings):
    """A file to fit, and what it calls each customer class."""

    file: FilePath
    robust: bool = False
    form: Form | None = None
    classes: dict[Id, Ids] = Field(default={})


class ColdLoadSamples(Samples):
    decay_shape: DecayShape = "linear"


class FigureSettings(Settings):
    scenario: Id | None = None
    cost_rate_scenarios: Ids | None = None
    cost_rate_buses: Ids | None = None
    supply_scenarios: Ids | None = None


class SimplerModelSettings(Settings):
    scenarios: Ids | None = None


class SensitivitySettings(Settings):
    scenario: Id | None = None
    draws: Annotated[int, Field(ge=0, le=1000)] = 10
    seed: Seed = 1
    draw_cold_load: bool = False
    surveys: Annotated[list[Id], BeforeValidator(_listed)] | None = None


class StormSettings(Settings):
    scenario: Id | None = None
    count: Annotated[int, Field(ge=1, le=10_000)] = 20
    seed: Seed = 1
    fleets: Ids | None = None
    units: Annotated[int, Field(ge=1, le=MAX_UNITS)] | None = None
    time_limit: Seconds = 60
    gap: Gap = 0.02


class Config(SolverSettings):
    """The whole configuration. `load_config` builds it."""

    survey: FilePath
    robust: bool = False
    survey_form: Form | None = None
    survey_classes: dict[Id, Ids] = Field(default={})
    surveys: dict[Name, Samples] = Field(default={})
    cold_load: FilePath
    cold_load_robust: bool = False
    cold_load_classes: dict[Id, Ids] = Field(default={})
    decay_shape: DecayShape = "linear"
    temperature_c: Temperature | None = None
    at: Id | None = None  # the time of an update from the field log
    corrected: bool = False  # rows of that log were removed or retimed
    scenarios: dict[Name, Scenario]
    figures: FigureSettings = FigureSettings()
    simpler_models: SimplerModelSettings = SimplerModelSettings()
    sensitivity: SensitivitySettings = SensitivitySettings()
    storms: StormSettings = StormSettings()

    _points: dict[str, Scenario] = PrivateAttr(default_factory=dict)
    _sweeps: dict[str, dict[str, dict[str, str]]] = PrivateAttr(default_factory=dict)

    def add_point(self, name: str, labels: dict[str, str], point: Scenario) -> None:
        """Add the next point of a scenario's sweep. One that equals the scenario takes its name."""
        sweep = self._sweeps.setdefault(name, {})
        own = name not in sweep and point == self.scenarios[name].model_copy(update={"sweep": {}})
        folder = name if own else f"{name}/sweep/{len(sweep) + 1}"
        sweep[folder] = labels
        if not own:
            self._points[folder] = point

    @property
    def runs(self) -> dict[str, Scenario]:
        """The scenarios and the points of their sweeps, by their folders in results/."""
        return self.scenarios | self._points

    @property
    def sweeps(self) -> dict[str, dict[str, dict[str, str]]]:
        """For each scenario with a sweep, each point's folder and its label under each key."""
        return self._sweeps

    @property
    def fleet_sweeps(self) -> list[str]:
        """The scenarios whose sweeps vary nothing but storage and its roads."""
        fleet = ("storage", "storage_defaults", "travel")
        return [
            name
            for name in self.sweeps
            if all(key.partition(".")[0] in fleet for key in self.scenarios[name].sweep)
        ]

    def survey_samples(self, name: str | None = None) -> Samples:
        """The survey of that name, or else the top-level one."""
        named = self.surveys.get(name or self.survey) or Samples(file=self.survey)
        return Samples(
            file=named.file,
            robust=named.robust or (name is None and self.robust),
            form=(None if name else self.survey_form) or named.form or "quadratic",
            classes=self.survey_classes | named.classes,
        )

    def cold_load_samples(self, name: str | None = None) -> ColdLoadSamples:
        """Those of the scenario of that name, or else the top-level ones."""
        own = self if name is None else self.runs[name]
        return ColdLoadSamples(
            file=own.cold_load or self.cold_load,
            robust=self.cold_load_robust,
            classes=self.cold_load_classes,
            decay_shape=own.decay_shape or self.decay_shape,
        )

    @property
    def main_scenario(self) -> str:
        """The scenario that the paper's figures show and the summary compares the others with."""
        return self.figures.scenario or (
            "base" if "base" in self.scenarios else next(iter(self.scenarios))
        )

    @property
    def cost_rate_scenarios(self) -> list[str]:
        return self.figures.cost_rate_scenarios or self._main_and("long_outage")

    @property
    def supply_scenarios(self) -> list[str]:
        return self.figures.supply_scenarios or self._main_and("no_mobility", "no_mess")

    @property
    def simpler_scenarios(self) -> list[str]:
        return list(dict.fromkeys(self.simpler_models.scenarios or [self.main_scenario]))

    @property
    def sensitivity_scenario(self) -> str:
        return self.sensitivity.scenario or self.main_scenario

    @property
    def sensitivity_surveys(self) -> list[str]:
        """By default, every named survey but the scenario's own."""
        if self.sensitivity.surveys is not None:
            return list(dict.fromkeys(self.sensitivity.surveys))
        own = self.scenarios[self.sensitivity_scenario].survey or self.survey
        return [name for name in self.surveys if name != own]

    @property
    def storm_scenario(self) -> str:
        return self.storms.scenario or self.main_scenario

    @property
    def storm_fleets(self) -> list[str]:
        """By default, the scenario and those that differ from it only in storage and roads."""
        if self.storms.fleets:
            return list(dict.fromkeys(self.storms.fleets))

        def rest(scenario: Scenario) -> dict[str, Any]:
            return scenario.part(CaseSettings) | {"storage": None, "travel": None}

        own = self.scenarios[self.storm_scenario]
        rivals = [
            name
            for name, other in self.scenarios.items()
            if other.storage and other.storage != own.storage and rest(other) == rest(own)
        ]
        return [self.storm_scenario, *rivals]

    def _main_and(self, *others: str) -> list[str]:
        present = [name for name in others if name in self.scenarios]
        return list(dict.fromkeys([self.main_scenario, *present]))
