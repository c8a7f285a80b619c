"""The settings of what a run publishes and where it computes, and all the groups together."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from smokecast.core.choices import ModelName
from smokecast.core.settings.areas import AreaSettings
from smokecast.core.settings.base import Group, Positive, Proportion, Year
from smokecast.core.settings.fetch import FetchSettings
from smokecast.core.settings.inputs import InputSettings
from smokecast.core.settings.model import (
    CountrySettings,
    DesignSettings,
    ExtendedSettings,
    PriorSettings,
    SamplerSettings,
)
from smokecast.core.vocabulary import AGE_GROUPS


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
    areas: AreaSettings = AreaSettings()
    inputs: InputSettings = Field(InputSettings(), validate_default=True)
    fetch: FetchSettings = FetchSettings()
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

    @field_validator("inputs")
    @classmethod
    def _fills_areas_population(cls, inputs: InputSettings, info: ValidationInfo) -> InputSettings:
        """Fill in the years that the areas' population lacks, unless the settings say not to."""
        if not info.data.get("areas", AreaSettings()).nation:
            return inputs
        unset = {"carry_back", "carry_forward", "interpolate"} - inputs.model_fields_set
        return inputs.model_copy(update=dict.fromkeys(unset, True))

    @model_validator(mode="after")
    def _groups_agree(self) -> Self:
        """Check the constraints that involve more than one group."""
        if self.areas.nation and self.projection.regions:
            raise ValueError("with areas.nation, give areas.table in place of projection.regions")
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
