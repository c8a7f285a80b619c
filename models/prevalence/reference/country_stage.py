"""The country stage, which refits one country and sex with priors from the global stage."""

from typing import NamedTuple

import numpy as np

from smokecast.core.settings import CountrySettings, PriorSettings
from smokecast.models import Array
from smokecast.models.inference.posterior import Posterior
from smokecast.models.inference.priors.hierarchy import HierarchyBuilder, Parameters
from smokecast.models.prevalence import coefficients as coef
from smokecast.models.prevalence.design import Design, Rows
from smokecast.models.prevalence.naming import Variable
from smokecast.models.prevalence.reference.likelihood import Placement, SurveyLikelihood


class CountryPrior(NamedTuple):
    """Independent normal priors on the 47 coefficients."""

    mean: Array
    sd: Array


def extract_prior(coefficients: Array, settings: CountrySettings) -> CountryPrior:
    """Build a country's prior from its global-stage draws, which are (chains, draws, 47).

    The prior has the posterior means, and the posterior sds scaled by `sd_factor` and floored.
    """
    floor = np.full(len(coef.NAMES), settings.spline_sd_floor)
    floor[[coef.CURRENT, *coef.INTERCEPT]] = settings.intercept_sd_floor
    floor[coef.INTERACTION] = settings.interaction_sd_floor
    floor[coef.TAIL] = settings.tail_sd_floor
    sd = settings.sd_factor * coefficients.std(axis=(0, 1), ddof=1, dtype=float)
    return CountryPrior(coefficients.mean(axis=(0, 1), dtype=float), np.maximum(sd, floor))


class CountryStage:
    """The posterior of one country and sex.

    The survey effects are padded to a few standard sizes, so that hundreds of fits share compiled
    code.
    """

    def __init__(
        self,
        rows: Rows,
        design: Design,
        prior: CountryPrior,
        priors: PriorSettings,
        settings: CountrySettings,
    ) -> None:
        """Declare the coefficients and survey effects, and attach the likelihood of `rows`."""
        self.surveys, survey = np.unique(rows.survey, return_inverse=True)
        builder = HierarchyBuilder()
        self._coefficients_at = coef.declare(builder, prior.mean, prior.sd)
        precision = builder.precisions(priors.survey_precision)
        self._survey_at = builder.normals(self.surveys.shape, group=precision)
        builder.normals((_size_class(len(self.surveys)) - len(self.surveys),))

        placement = Placement(
            self._coefficients_at[None], np.zeros_like(survey), self._survey_at[survey]
        )
        upper = np.full(len(coef.TAIL), priors.tail_slope_max)
        self.posterior = Posterior(
            builder.build(upper, settings.residual_sd),
            SurveyLikelihood(rows, design, placement),
            [builder.size - len(upper)],
            along_data=True,
        )

    def coefficients(self, point: Parameters) -> Array:
        """Return the 47 coefficients of each draw."""
        return point.latent[..., self._coefficients_at]

    def variables(self, point: Parameters) -> dict[str, Variable]:
        """Return the parameters under the names that they have in the PyMC model."""
        values, components = self.coefficients(point), coef.COMPONENTS
        return {
            "intercept": Variable(values[..., coef.INTERCEPT], components),
            "current_effect": Variable(values[..., coef.CURRENT]),
            "tail_slope": Variable(values[..., coef.TAIL], components),
            "interaction": Variable(values[..., coef.INTERACTION], coef.INTERACTION_COLUMNS),
            "age": Variable(values[..., coef.AGE], components, coef.SPLINE_COLUMNS),
            "cohort": Variable(values[..., coef.COHORT], components, coef.SPLINE_COLUMNS),
            "survey": Variable(point.latent[..., self._survey_at], self.surveys),
            "survey_precision": Variable(np.exp(point.log_precision[..., 0])),
            "sigma": Variable(np.exp(point.log_sigma)),
        }


def _size_class(size: int) -> int:
    """Round `size` up to 8 times a power of 4."""
    return 8 if size <= 8 else 4 * _size_class(-(-size // 4))
