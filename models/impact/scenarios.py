"""Policy scenarios, expressed as multipliers on the rates of initiation and cessation."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from smokecast.core.settings import Group, Proportion, Year
from smokecast.models import Array
from smokecast.models.impact.exposure import Cohorts


class Scenario(Group):
    """One scenario. Its effects combine, and with none it equals the baseline."""

    name: str = Field(min_length=1)
    start: Year | None = None  # the first year of the intervention
    uptake: float = Field(1, ge=0, le=100)  # multiplies the initiation rate
    quitting: float = Field(1, ge=0, le=100)  # multiplies the cessation rate
    born_after: Year | None = None  # nobody born after this year starts smoking
    reduction: Proportion | None = None
    base_year: Year | None = None
    level: Proportion | None = None
    by: Year | None = None

    @model_validator(mode="after")
    def _has_one_target(self) -> Self:
        """Refuse an incomplete target, or one whose years are out of order."""
        given = {name for name in ("reduction", "base_year", "level", "by") if getattr(self, name)}
        if given not in (set(), {"reduction", "base_year", "by"}, {"level", "by"}):
            raise ValueError("a target needs either reduction, base_year and by, or level and by")
        if self.by and self.by <= max(self.start or 0, self.base_year or 0):
            raise ValueError("by must come after start and base_year")
        return self

    def multipliers(self, cohorts: Cohorts, intensity: float = 0) -> tuple[Array, Array]:
        """Return the multipliers on initiation and on cessation, each (years, cohorts).

        Until the target's year, exp(`intensity`) also multiplies cessation and divides initiation.
        """
        year = np.broadcast_to(np.array(cohorts.years)[:, None], cohorts.age.shape)
        has_begun = year >= (self.start or 0)
        factor = np.exp(intensity * (year < (self.by or 0)))
        may_start = year - cohorts.age <= (self.born_after or np.inf)
        return (
            np.where(has_begun, self.uptake * may_start / factor, 1),
            np.where(has_begun, self.quitting * factor, 1),
        )


class ScenarioFile(Group):
    """The contents of a TOML file given to `--scenario`."""

    scenarios: tuple[Scenario, ...] = Field(min_length=1)


BASELINE = Scenario(name="baseline")
BUILT_IN = {
    each.name: each
    for each in (
        Scenario(name="reduction_30", reduction=0.3, base_year=2010, by=2030),
        Scenario(name="endgame", level=0.05, by=2040),
        Scenario(name="smoke_free_generation", born_after=2008),
    )
}
