"""Typed settings, read from TOML. The defaults are the reference model's constants."""

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from smokecast.core.choices import ModelName, Profile
from smokecast.core.errors import InputError
from smokecast.core.vocabulary import AGE_GROUPS

Model = TypeVar("Model", bound=BaseModel)

Positive = Annotated[float, Field(gt=0)]
Proportion = Annotated[float, Field(gt=0, lt=1)]
Year = Annotated[int, Field(ge=1900, le=2100)]
Text = Annotated[str, Field(pattern=r"\S")]
Normal = tuple[float, Positive]  # mean, sd
Gamma = tuple[Positive, Positive]  # shape, rate
LogNormal = tuple[Positive, Positive]  # median, sd of the logarithm


class Group(BaseModel):
    """A group of settings is immutable, and refuses unknown keys and non-finite numbers."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class WordSettings(Group):
    """Each table maps a word in one kind of column to words that smokecast knows."""

    country: dict[str, Text] = Field(default_factory=dict)
    sex: dict[str, Literal["male", "female", "both"]] = Field(default_factory=dict)
    age: dict[str, Text] = Field(default_factory=dict)
    indicator: dict[str, Text] = Field(default_factory=dict)
    unit: dict[str, Literal["percent", "proportion"]] = Field(default_factory=dict)
    subgroup: dict[str, Literal["all", "part"]] = Field(default_factory=dict)


class DefaultSettings(Group):
    """Each setting holds for every row of a survey table that has no such column."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    country: Text | None = None
    year: Text | None = None
    survey: Text | None = None
    sex: Text | None = None
    age: Text | None = None
    indicator: Text | None = None


class InputSettings(Group):
    """These settings supply what the input files do not state themselves."""

    encoding: str | None = None
    variant: str = Field("medium", min_length=1)
    unit: Literal["persons", "thousands"] | None = None
    decimal_mark: Literal[".", ","] | None = None
    carry_forward: bool = False
    # Names or paths of the input files that override the others. A later one overrides an earlier.
    updates: tuple[str, ...] = ()
    columns: dict[str, Text] = Field(default_factory=dict)  # a heading, and one that is known
    words: WordSettings = WordSettings()
    defaults: DefaultSettings = DefaultSettings()

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            b"a".decode(name or "utf-8", "ignore")
        except LookupError:
            raise ValueError(f"{name} is not an encoding, as cp1251 is") from None
        return name


class DesignSettings(Group):
    """These settings determine how age and birth cohort enter the model."""

    age_knots: tuple[float, float, float] = (25, 45, 65)
    age_boundaries: tuple[float, float] = (15, 80)
    cohort_knots: tuple[float, float, float] = (1945, 1965, 1985)
    tail_age: float = 65
    tail_width: Positive = 3
    current_share: float = 0.3

    @model_validator(mode="after")
    def _knots_increase(self) -> Self:
        youngest, oldest = self.age_boundaries
        for knots in ([youngest, *self.age_knots, oldest], list(self.cohort_knots)):
            if knots != sorted(set(knots)):
                raise ValueError("knots must increase, and lie between their boundaries")
        return self


class PriorSettings(Group):
    """These settings give the global stage's priors. Gamma priors are on precisions."""

    cig_intercept_sd: Positive = 0.3
    smkextra_intercept: Normal = (-3, 0.3)
    anyextra_intercept: Normal = (-4, 0.3)
    current_effect: Normal = (0.3, 1)
    interaction_sd: Positive = 0.2
    tail_slope: Normal = (-0.02, 0.05)
    tail_slope_max: float = -0.001
    cig_spline_sd: Positive = 1.5
    extra_spline_sd: Positive = 0.75
    region_precision: Gamma = (4, 1)
    country_intercept_precision: Gamma = (4, 1)
    country_spline_precision: Gamma = (3, 1)
    survey_precision: Gamma = (3, 1)
    residual_sd: LogNormal = (0.7, 0.5)


class CountrySettings(Group):
    """These settings determine how the global posterior becomes each country's prior."""

    sd_factor: Positive = 0.7
    intercept_sd_floor: Positive = 0.05
    spline_sd_floor: Positive = 0.02
    interaction_sd_floor: Positive = 0.01
    tail_sd_floor: Positive = 0.01
    residual_sd: LogNormal = (0.7, 1)


class TailProbability(Group):
    """A penalised-complexity prior is set by P(quantity > `exceeds`) = `probability`."""

    exceeds: Positive
    probability: Proportion = 0.01


class ExtendedSettings(Group):
    """These settings give the extended model's likelihood and its own priors."""

    quadrature_nodes: int = Field(6, ge=1, le=12)
    assumed_sample_size: Positive = 3000
    sample_size_cap: Positive = 1000
    occasional_cap: Positive = 300
    # With fewer, a country's only report of smokeless tobacco can pass for an outlier.
    degrees_of_freedom: float = Field(6, gt=2)
    residual_sd: LogNormal = (1, 0.5)
    smkextra_intercept: Normal = (-3.3, 0.2)
    anyextra_intercept: Normal = (-5, 0.3)
    smkextra_spline_share: Positive = 0.25
    country_spline_precision: Gamma = (3, 0.2)
    title_precision: Gamma = (100, 0.25)
    series_precision: Gamma = (100, 4)
    regular_waves: int = Field(3, ge=2)
    wave_sd: TailProbability = TailProbability(exceeds=0.5)
    current_effect: Normal = (0.2, 0.15)
    current_young_ratio: LogNormal = (1, 1)
    current_sd: TailProbability = TailProbability(exceeds=0.3)
    region_cohort_precision: Gamma = (10, 0.5)
    cohort_sd: TailProbability = TailProbability(exceeds=0.7)
    drift_sd: Positive = 0.3
    damped_drift_share: Positive = 0.55
    damping_years: Positive = 30
    young_period_sd: TailProbability = TailProbability(exceeds=2)
    knot_spacing: int = Field(5, ge=2, le=10)
    period_sd: TailProbability = TailProbability(exceeds=0.5)
    period_shares: tuple[Positive, Positive] = (0.2, 0.45)
    # Near 1, rho duplicates the damped drift, and the chains stick in the funnel that results.
    rho: TailProbability = TailProbability(exceeds=0.1)
    gamma: TailProbability = TailProbability(exceeds=25, probability=0.05)
    break_step_sd: Positive = 0.3
    break_form: Literal["marginal", "innovations"] = "innovations"
    breaks: dict[str, Year] = Field(default_factory=dict)  # by country code, or World

    @model_validator(mode="after")
    def _tail_probabilities_are_possible(self) -> Self:
        if self.rho.exceeds >= 1 or self.gamma.exceeds <= 1:
            raise ValueError("rho.exceeds must be under 1, and gamma.exceeds over 1")
        return self


class SamplerSettings(Group):
    """These settings control the sampler. A fit that misses the convergence criteria is retried."""

    chains: int = Field(4, ge=2)
    search_starts: int = Field(64, ge=0)
    global_warmup: int = Field(400, ge=1)
    global_samples: int = Field(750, ge=10)
    global_acceptance: Proportion = 0.85
    country_warmup: int = Field(200, ge=1)
    country_samples: int = Field(300, ge=10)
    # With a handful of rows sigma can be tiny, and the posterior there is a thin, curved sheet.
    country_acceptance: Proportion = 0.93
    attempts: int = Field(4, ge=1)
    max_rhat: float = Field(1.05, gt=1)
    min_ess: float = Field(400, ge=0)
    max_divergent_share: float = Field(0.005, ge=0, le=1)


class ProjectionSettings(Group):
    """These settings choose the years, draws, credible interval and areas to publish."""

    first_year: Year = 1990
    last_year: Year = 2045
    draws: int = Field(1000, ge=20)
    interval: Proportion = 0.95
    regions: Path | None = None
    standard_population: tuple[Positive, ...] | None = Field(
        None, min_length=len(AGE_GROUPS), max_length=len(AGE_GROUPS)
    )


class ImpactSettings(Group):
    """These settings control the microsimulation."""

    first_year: Year = 2021
    last_year: Year | None = None
    policy_year: Year | None = None
    people: int = Field(200_000, ge=1000, le=100_000_000)
    iterations: int = Field(100, ge=2, le=100_000)
    lag_years: int = Field(5, ge=0, le=30)
    decay_source: str = "gbd2019_impactncd"
    disease_names: dict[str, str] = Field(default_factory=dict)
    other_causes_decay_as: str = "chd"
    all_cause_risk: float = Field(2, ge=1)
    all_cause_from_age: int = 30
    half_life: Positive = 10
    incidence_trend: float = Field(0, ge=-0.2, le=0.2)
    fatality_trend: float = Field(0, ge=-0.2, le=0.2)


class GateSettings(Group):
    """A run is held back when over `max_share` of the countries have an R-hat over `max_rhat`."""

    max_rhat: float = Field(1.1, gt=1)
    max_share: float = Field(0.1, ge=0, le=1)


class ComputeSettings(Group):
    """These settings choose where tasks run. They have no effect on the numbers."""

    runner: Literal["threads", "dask"] = "threads"
    workers: int | None = Field(None, ge=1)
    scheduler: str | None = None

    @model_validator(mode="after")
    def _scheduler_needs_dask(self) -> Self:
        if self.scheduler and self.runner != "dask":
            raise ValueError('scheduler needs runner = "dask"')
        return self


class RetentionSettings(Group):
    """`runs` is the number of runs that keep their draws, counting the published one."""

    runs: int = Field(2, ge=1)


class Target(Group):
    """A target is a relative `reduction` from `base_year`, or a prevalence under `level`."""

    name: str = Field(min_length=1)
    years: tuple[Year, ...] = Field(min_length=1)
    reduction: Proportion | None = None
    base_year: Year | None = None
    level: Proportion | None = None

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        is_relative = self.level is None
        if (self.reduction is not None, self.base_year is not None) != (is_relative, is_relative):
            raise ValueError("give either reduction and base_year, or level")
        if self.base_year is not None and min(self.years) <= self.base_year:
            raise ValueError("years must come after base_year")
        return self


class Settings(Group):
    """This class holds all the settings, grouped as in the TOML file."""

    model: ModelName = "reference"
    seed: int = Field(1, ge=0, lt=2**63)
    inputs: InputSettings = InputSettings()
    design: DesignSettings = DesignSettings()
    priors: PriorSettings = PriorSettings()
    country: CountrySettings = CountrySettings()
    extended: ExtendedSettings = ExtendedSettings()
    sampler: SamplerSettings = SamplerSettings()
    projection: ProjectionSettings = ProjectionSettings()
    impact: ImpactSettings = ImpactSettings()
    gate: GateSettings = GateSettings()
    compute: ComputeSettings = ComputeSettings()
    retention: RetentionSettings = RetentionSettings()
    on_track_probability: Proportion = 0.6
    targets: tuple[Target, ...] = Field(
        (
            Target(name="reduction_30", years=(2025, 2030), reduction=0.3, base_year=2010),
            Target(name="below_5", years=(2040,), level=0.05),
            Target(name="below_4", years=(2040,), level=0.04),
        ),
        min_length=1,
    )

    @model_validator(mode="after")
    def _groups_agree(self) -> Self:
        """Check the constraints that involve more than one group."""
        first, last = self.projection.first_year, self.projection.last_year
        for target in self.targets:
            if not first <= (target.base_year or min(target.years)) <= max(target.years) <= last:
                raise ValueError(f"target {target.name} lies outside the years {first}-{last}")
        spacing = self.extended.knot_spacing
        for area, year in self.extended.breaks.items():
            if not first + spacing <= year <= last - spacing:
                raise ValueError(
                    f"the break of {area} must lie in {first + spacing}-{last - spacing}"
                )
        keys = [(target.name, year) for target in self.targets for year in target.years]
        if len(set(keys)) < len(keys):
            raise ValueError("a target's name and year are given twice")
        per_chain, remainder = divmod(self.projection.draws, self.sampler.chains)
        samples = min(self.sampler.global_samples, self.sampler.country_samples)
        if remainder or not 10 <= per_chain <= samples:
            raise ValueError(
                "projection.draws must be sampler.chains times a whole number "
                "from 10 to the samples of a chain"
            )
        return self


PROFILES: dict[Profile, dict[str, dict[str, Any]]] = {
    "full": {},
    "quick": {
        "sampler": {
            "global_warmup": 200,
            "global_samples": 400,
            "country_samples": 200,
            "attempts": 2,
            "min_ess": 100,
        },
        "projection": {"draws": 400},
    },
}


def load_settings(
    config: Path | None = None,
    profile: Profile = "full",
    *,
    encoding: str | None = None,
    carry_forward: bool = False,
    updates: Sequence[str] = (),
    base: dict[str, Any] | None = None,
    **overrides: Any,
) -> Settings:
    """Override `base` in turn by the profile, the TOML file and the overrides that are not None."""
    flags = {"encoding": encoding, "carry_forward": carry_forward, "updates": updates}
    inputs = {"inputs": {name: value for name, value in flags.items() if value}}
    values = dict(base or {})
    for layer in (PROFILES[profile], _read_config(config) if config else {}, inputs):
        for name, given in layer.items():
            if not isinstance(given, dict):
                values[name] = given
            elif isinstance(group := values.get(name, {}), dict):
                values[name] = group | given
            elif given:
                values[name] = given
    values |= {name: value for name, value in overrides.items() if value is not None}
    return parse(Settings, values, f"Wrong settings in {config}" if config else "Wrong settings")


def parse(model: type[Model], values: dict[str, Any], heading: str) -> Model:
    """Validate `values` as `model`, or raise an InputError that lists every fault."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        faults = "".join(f"\n  {_describe(fault)}" for fault in error.errors())
        raise InputError(f"{heading}:{faults}") from None


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file, or raise an InputError that says why it cannot be read."""
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def _read_config(config: Path) -> dict[str, Any]:
    """Read a settings file, and resolve the path of its region table."""
    values = read_toml(config)
    projection = values.get("projection")
    # A path in the file is relative to the file, so that a run does not depend on where it starts.
    if isinstance(projection, dict) and isinstance(projection.get("regions"), str):
        projection["regions"] = config.parent / projection["regions"]
    return values


def _describe(fault: Any) -> str:
    """Format one of pydantic's errors as `key: cause`."""
    place = ".".join(map(str, fault["loc"]))
    cause = "no such setting" if fault["type"] == "extra_forbidden" else fault["msg"]
    return f"{place}: {cause}".removeprefix(": ").replace("Value error, ", "")
