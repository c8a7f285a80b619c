"""The country stage: one country and sex alone, under priors taken from the global stage."""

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
    """Independent normals on the 47 coefficients."""

    mean: Array
    sd: Array


def extract_prior(coefficients: Array, settings: CountrySettings) -> CountryPrior:
    """From the global stage's draws for one country: (chains, draws, 47)."""
    floor = np.full(len(coef.NAMES), settings.spline_sd_floor)
    floor[[coef.CURRENT, *coef.INTERCEPT]] = settings.intercept_sd_floor
    floor[coef.INTERACTION] = settings.interaction_sd_floor
    floor[coef.TAIL] = settings.tail_sd_floor
    sd = settings.sd_factor * coefficients.std(axis=(0, 1), ddof=1, dtype=float)
    return CountryPrior(coefficients.mean(axis=(0, 1), dtype=float), np.maximum(sd, floor))


class CountryStage:
    """Surveys are padded to a few sizes, so that hundreds of fits share compilations."""

    def __init__(
        self,
        rows: Rows,
        design: Design,
        prior: CountryPrior,
        priors: PriorSettings,
        settings: CountrySettings,
    ) -> None:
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
        return point.latent[..., self._coefficients_at]

    def variables(self, point: Parameters) -> dict[str, Variable]:
        values, heads = self.coefficients(point), coef.COMPONENTS
        return {
            "intercept": Variable(values[..., coef.INTERCEPT], heads),
            "current_effect": Variable(values[..., coef.CURRENT]),
            "tail_slope": Variable(values[..., coef.TAIL], heads),
            "interaction": Variable(values[..., coef.INTERACTION], coef.INTERACTION_COLUMNS),
            "age": Variable(values[..., coef.AGE], heads, coef.SPLINE_COLUMNS),
            "cohort": Variable(values[..., coef.COHORT], heads, coef.SPLINE_COLUMNS),
            "survey": Variable(point.latent[..., self._survey_at], self.surveys),
            "survey_precision": Variable(np.exp(point.log_precision[..., 0])),
            "sigma": Variable(np.exp(point.log_sigma)),
        }


def _size_class(size: int) -> int:
    return 8 if size <= 8 else 4 * _size_class(-(-size // 4))
