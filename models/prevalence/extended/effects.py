"""The extended model's hierarchical priors, as a table.

A country's coefficients for one sex are sums of normal effects for the world, its region and the
country itself. Most terms have two parts: one that the sexes share, and a difference between them.
Their trends are therefore correlated, and a survey of one sex informs the other.

An sd is either fixed or a multiple of an estimated *scale*. The fixed sds and the multiples are
rounded estimates from national surveys up to 2017, by marginal likelihood and by backtests within
those years, or else weakly informative. Those of random walks are in logits over a decade, and
those of drifts in logits a decade.
"""

from typing import NamedTuple

import numpy as np

from smokecast.core.settings import ExtendedSettings, Gamma, PriorSettings, TailProbability
from smokecast.models import Array

# The loadings of men and women on a part. Women's prevalence varies more on the logit scale, so
# they take most of the difference.
SHARED, DIFFERENCE, MEN, WOMEN = (1.0, 1.0), (-0.25, 0.75), (1.0, 0.0), (0.0, 1.0)
LEVELS = ("world", "region", "country")
MEAN_LOGIT = -1.3  # the prior mean of the world's smoking, about 21%
SURVEY_DIFFERENCE = 0.8  # the sd of a series' or wave's sex difference, over that of its effect


class Sd(NamedTuple):
    """A prior sd is `factor` times the named scale, or just `factor`."""

    factor: float
    scale: str | None = None


class Part(NamedTuple):
    """One part of a term has a loading for each sex, and an sd at each level that has an effect."""

    loadings: tuple[float, float]
    world: Sd | None = None
    region: Sd | None = None
    country: Sd | None = None

    @property
    def sds(self) -> tuple[Sd | None, ...]:
        """Return the sds in the order of LEVELS."""
        return self[1:]


def scales(priors: PriorSettings, settings: ExtendedSettings) -> dict[str, Gamma | TailProbability]:
    """Return each scale's prior: a Gamma prior on its precision, or a PC prior on the sd itself."""
    return {
        "region_intercept_sd": priors.region_precision,
        "country_intercept_sd": priors.country_intercept_precision,
        "country_sex_sd": priors.country_intercept_precision,
        "country_age_sd": settings.country_spline_precision,
        "region_cohort_sd": settings.region_cohort_precision,
        "country_cohort_sd": settings.cohort_sd,
        "period_sd": settings.period_sd,
        "sex_period_sd": settings.period_sd,
        "young_period_sd": settings.young_period_sd,
        "current_sd": settings.current_sd,
        "title_sd": settings.title_precision,
        "series_sd": settings.series_precision,
    }


def means(settings: ExtendedSettings) -> dict[str, float]:
    """Return the constant that each term's effects are added to, where it is not 0."""
    return {
        "intercept": MEAN_LOGIT,
        "smkextra_intercept": settings.smkextra_intercept[0],
        "anyextra_intercept": settings.anyextra_intercept[0],
        "current": settings.current_effect[0],
        "current_young": float(np.log(settings.current_young_ratio[0])),
    }


def parts(priors: PriorSettings, settings: ExtendedSettings) -> dict[str, list[Part]]:
    """Return each term's parts, except for the truncated old-age slope and the AR(2) curves."""
    age, drift = Sd(priors.cig_spline_sd), Sd(settings.damped_drift_share, "period_sd")
    step = Sd(settings.break_step_sd)
    smkextra_age = Sd(settings.smkextra_spline_share * priors.cig_spline_sd)
    return {
        "intercept": [
            Part(SHARED, Sd(1), Sd(1, "region_intercept_sd"), Sd(1, "country_intercept_sd")),
            Part(DIFFERENCE, Sd(1.5), Sd(2.5, "region_intercept_sd"), Sd(1, "country_sex_sd")),
        ],
        "age": [
            Part(SHARED, age, Sd(0.3), Sd(1, "country_age_sd")),
            Part(DIFFERENCE, Sd(priors.cig_spline_sd / 3), Sd(0.15), Sd(1.2, "country_age_sd")),
        ],
        # In some regions each cohort of women has smoked less than the last, and in others more.
        "cohort_trend": [
            Part(DIFFERENCE, Sd(0.2), Sd(1, "region_cohort_sd"), Sd(0.4, "country_cohort_sd"))
        ],
        "cohort": [
            Part(SHARED, Sd(0.25), Sd(0.25, "region_cohort_sd"), Sd(1, "country_cohort_sd")),
            Part(DIFFERENCE, Sd(0.3), Sd(1, "region_cohort_sd")),
        ],
        "coarse_cohort": [Part(DIFFERENCE, country=Sd(0.9, "country_cohort_sd"))],
        "drift": [Part(SHARED, Sd(settings.drift_sd)), Part(DIFFERENCE, Sd(settings.drift_sd / 3))],
        "damped_drift": [Part(SHARED, region=drift, country=drift)],
        # The world's fixed sd lets the areas move together however little they differ.
        "coarse_period": [
            Part(SHARED, Sd(0.06)),
            Part(DIFFERENCE, Sd(0.05), Sd(0.65, "sex_period_sd"), Sd(1, "sex_period_sd")),
        ],
        "break_step": [Part(SHARED, step, country=step)],
        "young_period": [Part(SHARED, Sd(0.5), country=Sd(1, "young_period_sd"))],
        "smkextra_intercept": [
            Part(SHARED, Sd(settings.smkextra_intercept[1]), Sd(0.25), Sd(0.5)),
            Part(DIFFERENCE, Sd(0.5), Sd(0.5), Sd(0.4)),
        ],
        "smkextra_age": [Part(SHARED, smkextra_age), Part(DIFFERENCE, smkextra_age)],
        "anyextra_intercept": [
            Part(SHARED, Sd(settings.anyextra_intercept[1]), Sd(1), Sd(0.7)),
            Part(DIFFERENCE, Sd(0.5), Sd(0.7), Sd(0.8)),
        ],
        "anyextra_age": [Part(each, Sd(priors.extra_spline_sd)) for each in (SHARED, DIFFERENCE)],
        "anyextra_drift": [Part(SHARED, country=Sd(0.3))],
        "current": [
            Part(
                SHARED, Sd(settings.current_effect[1]), Sd(0.5, "current_sd"), Sd(1, "current_sd")
            ),
            Part(DIFFERENCE, Sd(0.1), Sd(0.5, "current_sd"), Sd(0.5, "current_sd")),
        ],
        "current_young": [Part(SHARED, Sd(settings.current_young_ratio[1]))],
        # These two are changes in the last two. In some countries daily use has fallen far faster
        # than current use, above all in the young.
        "late_current": [Part(SHARED, country=Sd(2, "current_sd"))],
        "late_current_young": [Part(SHARED, country=Sd(0.5))],
    }


def owns_breaks(area: str, settings: ExtendedSettings) -> Array:
    """Mark the breaks of a country, or of "World". Its effect on any other break's step is 0."""
    return np.array([name == area for name in sorted(settings.breaks)], bool)
