"""The settings of the models and their sampler."""

from typing import Literal, Self

from pydantic import Field, model_validator

from smokecast.core.settings.base import Gamma, Group, LogNormal, Normal, Positive, Proportion, Year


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
    # National surveys up to 2017 give 2. Unless daily use is reported by age, a wider prior lets
    # this term act as another age spline of current use, and the young then hardly smoke daily.
    current_young_ratio: LogNormal = (2, 0.25)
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
