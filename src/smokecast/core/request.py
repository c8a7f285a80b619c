"""What a user asks of one run or analysis."""

import json
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from smokecast.core.choices import PHASES, ModelName, Phase, Profile
from smokecast.core.errors import InputError
from smokecast.core.results import InputSummary
from smokecast.core.settings import Settings, load_settings, parse


class InputRequest(BaseModel):
    """The fields name the input files and say how to read them, for `validate` and for `run`."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    surveys: list[Path] = []
    population: list[Path] = []
    workspace: Path = Path("workspace")
    config: Path | None = None
    model: str | None = None
    profile: Profile = "full"
    seed: int | None = None
    skip_invalid: bool = False
    encoding: str | None = None
    carry_forward: bool = False
    carry_back: bool = False
    updates: list[str] = []
    # These two are no flags. They tell of the files in the input folder that were not chosen.
    passed_over: dict[str, str] = {}
    notes: list[str] = []

    def settings(self) -> Settings:
        """Load the settings from the profile, the settings file and the flags."""
        flags = {"seed", "model", "encoding", "carry_forward", "carry_back", "updates"}
        return load_settings(self.config, self.profile, **self.model_dump(include=flags))

    def annotate(self, summary: InputSummary) -> None:
        """Add to a summary what there is to say about the files that were not chosen."""
        summary.passed_over = self.passed_over
        summary.warnings += self.notes


class Request(InputRequest):
    """The fields are the flags of `smokecast run`."""

    surveys: list[Path] = Field(min_length=1)
    population: list[Path] = Field(min_length=1)
    global_only: bool = False
    countries: list[str] | None = Field(None, min_length=1)
    until: Phase = PHASES[-1]
    allow_unconverged: bool = False
    replace: bool = False
    warm_start: bool = False

    def reaches(self, phase: Phase) -> bool:
        """Return whether the run goes as far as `phase`."""
        return PHASES.index(phase) <= PHASES.index(self.until)

    def limits(self) -> list[str]:
        """List the ways in which the run falls short of a full one."""
        limits = {
            "quick profile": self.profile == "quick",
            "chosen countries only": self.countries is not None,
            f"stopped after {self.until}": not self.reaches("agg"),
        }
        return [limit for limit, applies in limits.items() if applies]


class AnalysisRequest(BaseModel):
    """The fields are the flags that the analyses share."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    workspace: Path = Path("workspace")
    config: Path | None = None
    profile: Profile = "full"
    seed: int | None = None
    encoding: str | None = None

    def settings(self, run: dict[str, Any]) -> Settings:
        """Load the settings, with the published run's as defaults except for `compute`."""
        base = json.loads(run["settings"]) | {"compute": {}}
        flags = self.model_dump(include={"seed", "encoding"})
        settings = load_settings(self.config, self.profile, base=base, **flags)
        if settings.areas.nation != (nation := base.get("areas", {}).get("nation")):
            areas = f"the areas of {nation}" if nation else "countries"
            raise InputError(
                f"{self.config} sets areas.nation, but an analysis keeps to the published run's "
                f"areas. That run is of {areas}."
            )
        return settings


class BacktestRequest(AnalysisRequest):
    """The fields are the flags of `smokecast backtest`."""

    cutoffs: list[int] = []
    hold_out: list[str] | int | None = None
    model: ModelName | None = None
    score_only: list[Path] | None = Field(None, min_length=1)

    @model_validator(mode="after")
    def _has_a_split(self) -> Self:
        if not self.cutoffs and not self.hold_out:
            raise ValueError("give --cutoff, or --hold-out with some countries")
        return self


class CompareRequest(AnalysisRequest):
    """The fields are the arguments of `smokecast compare`."""

    estimates: list[Path] = Field(min_length=1)


class TransitionsRequest(AnalysisRequest):
    """The fields are the flags of `smokecast transitions`."""

    mortality: list[Path] = []
    description: Path | None = None
    countries: list[str] | None = Field(None, min_length=1)


class ImpactRequest(AnalysisRequest):
    """The fields are the flags of `smokecast impact`."""

    countries: list[str] = Field(min_length=1)
    scenarios: list[str] = []
    mortality: list[Path] = []
    disease_rates: list[Path] = []
    relative_risks: list[Path] = []
    risk_decay: list[Path] = []
    people: int | None = None
    iterations: int | None = None

    def settings(self, run: dict[str, Any]) -> Settings:
        """Load the settings, and apply `--people` and `--iterations`."""
        values = super().settings(run).model_dump()
        values["impact"] |= self.model_dump(include={"people", "iterations"}, exclude_none=True)
        return parse(Settings, values, "Wrong options")
