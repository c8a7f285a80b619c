"""Posterior predictive means and joint replicates of held-out survey rows.

The mean includes those of a survey's random effects that the fit estimated. The replicates also
include new draws of the other effects, and observation noise.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from smokecast.core.settings import ExtendedSettings
from smokecast.models import Array
from smokecast.models.numerics.age_bands import Bands
from smokecast.models.prevalence import projection
from smokecast.models.prevalence.design import Design, Rows
from smokecast.models.prevalence.extended import noise, survey_series
from smokecast.models.prevalence.extended.design import ExtendedDesign
from smokecast.models.prevalence.extended.effects import DIFFERENCE, SURVEY_DIFFERENCE

LEVELS = (0.025, 0.975)
REPEATS = 4  # replicates for each posterior draw, to cut Monte Carlo error in the limits

# A fit's parameters by group and label, each (draws,). A scalar's label is "".
NamedDraws = Mapping[str, Mapping[str, Array]]


class Forecast(NamedTuple):
    """The predictive distribution of one country and sex's test rows, as proportions.

    A column of `replicates` is one joint draw of all the rows, so that any function of several
    rows, such as a mean over age bands, can be computed column by column.
    """

    mean: Array  # (rows,)
    replicates: Array  # (rows, replicates)

    @property
    def lower(self) -> Array:
        """Return the lower end of each row's 95% prediction interval."""
        return np.quantile(self.replicates, LEVELS[0], axis=1)

    @property
    def upper(self) -> Array:
        """Return the upper end of each row's 95% prediction interval."""
        return np.quantile(self.replicates, LEVELS[1], axis=1)


def forecast_reference(
    design: Design,
    coefficients: Array,  # (draws, names), of the rows' country
    parameters: NamedDraws,
    rows: Rows,
    bands: Bands,  # the ages at which to predict
    weight: Array,  # (rows,): likelihood weights, normalised as those of the fitted rows
    rng: np.random.Generator,
) -> Forecast:
    """Forecast one country's held-out rows from a fit of the reference model."""
    sd = parameters["survey_precision"][""] ** -0.5
    fitted_effects, new_effects = _effects(parameters["survey"], rows.survey, sd, rng)
    row, node = np.nonzero(bands.weight)
    matrices = design.matrices(rows.year[row], bands.age[row, node], rows.definition[row])
    predictors, starts = matrices @ coefficients.T, np.searchsorted(row, range(len(rows.year)))

    def expected(effect: Array) -> Array:
        """Return each band's prevalence, with the survey effect on the cigarette component only."""
        non_use = expit(-np.stack([predictors[0] + effect[row], *predictors[1:]]))
        non_users = np.cumprod(non_use, axis=0)[rows.product[row], np.arange(len(row))]
        return 1 - np.add.reduceat(non_users * bands.weight[row, node, None], starts)

    scale = parameters["sigma"][""] / np.sqrt(weight)[:, None]
    replicates = [
        expit(rng.normal(logit(expected(fitted_effects + each)), scale))
        for each in new_effects.swapaxes(0, 1)
    ]
    return Forecast(expected(fitted_effects).mean(axis=1), np.hstack(replicates))


def forecast_extended(
    design: ExtendedDesign,
    coefficients: Array,
    parameters: NamedDraws,
    rows: Rows,
    bands: Bands,
    sex: int,  # an index into SEXES
    settings: ExtendedSettings,
    rng: np.random.Generator,
) -> Forecast:
    """Forecast one country and sex's held-out rows from a fit of the extended model."""
    regularity = survey_series.regularity(rows, parameters["wave"], settings.regular_waves)
    wave_sd = np.array(
        [parameters["wave_sd"][survey_series.REGULARITIES[each]] for each in regularity]
    )
    with_difference = np.hypot(1, SURVEY_DIFFERENCE * DIFFERENCE[sex])
    kinds = {
        "survey": (rows.survey, parameters["title_sd"][""]),
        "series": (survey_series.series_of(rows), with_difference * parameters["series_sd"][""]),
        "wave": (survey_series.waves_of(rows), with_difference * wave_sd),
    }
    effects = [_effects(parameters[kind], *each, rng) for kind, each in kinds.items()]
    fitted_effects, new_effects = (np.sum(each, axis=0) for each in zip(*effects, strict=True))

    means = projection.over_bands(design, coefficients, rows.year, bands)
    expected = (
        logit(means[rows.definition, rows.product, np.arange(len(regularity))]) + fitted_effects
    )
    scale = np.outer(noise.scale(rows, bands, regularity, settings), parameters["sigma"][""])
    replicates = noise.simulate_observations(
        expected[:, None] + new_effects, scale[:, None], settings, rng
    )
    return Forecast(expit(expected).mean(axis=1), replicates.reshape(len(expected), -1))


def _effects(
    fitted: Mapping[str, Array], labels: Array, sd: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return the rows' fitted random effects (rows, draws) and new ones (rows, REPEATS, draws).

    A row whose label was fitted has 0 in the second array, and any other row has 0 in the first.
    Rows with the same label share their new effect: each takes the draws of the first of them.
    """
    fitted_effects = np.array([fitted.get(label, np.zeros(sd.shape[-1])) for label in labels])
    new_sd = sd * np.array([label not in fitted for label in labels])[:, None]
    _, first, group = np.unique(labels, return_index=True, return_inverse=True)
    deviates = rng.standard_normal((len(labels), REPEATS, sd.shape[-1]))
    return fitted_effects, new_sd[:, None] * deviates[first[group]]
