"""What a fitted model expects surveys that it has not seen to report.

The mean has those of a survey's effects that were fitted. The interval also draws the others.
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

LEVELS = (0.025, 0.975)
REPEATS = 4  # of the noise for each draw, to steady the interval's ends

# A fit's parameters by group and label, each (draws,). A scalar's label is "".
NamedDraws = Mapping[str, Mapping[str, Array]]


class Forecast(NamedTuple):
    """Proportions: (rows,)."""

    mean: Array
    lower: Array
    upper: Array


def forecast_reference(
    design: Design,
    coefficients: Array,  # (draws, names), of the rows' country
    parameters: NamedDraws,
    rows: Rows,
    bands: Bands,  # the ages at which to predict
    weight: Array,  # (rows,), on the scale of the fitted rows'
    rng: np.random.Generator,
) -> Forecast:
    sd = parameters["survey_precision"][""] ** -0.5
    known, drawn = _effects(parameters["survey"], rows.survey, sd, rng)
    row, node = np.nonzero(bands.weight)
    matrices = design.matrices(rows.year[row], bands.age[row, node], rows.definition[row])
    predictors, starts = matrices @ coefficients.T, np.searchsorted(row, range(len(rows.year)))

    def expected(effect: Array) -> Array:
        """A title's effect is on the first head alone."""
        left = expit(-np.stack([predictors[0] + effect[row], *predictors[1:]]))
        others = np.cumprod(left, axis=0)[rows.product[row], np.arange(len(row))]
        return 1 - np.add.reduceat(others * bands.weight[row, node, None], starts)

    scale = parameters["sigma"][""] / np.sqrt(weight)[:, None]
    reports = [
        expit(rng.normal(logit(expected(known + each)), scale)) for each in drawn.swapaxes(0, 1)
    ]
    return Forecast(expected(known).mean(axis=1), *np.quantile(np.hstack(reports), LEVELS, axis=1))


def forecast_extended(
    design: Design,
    coefficients: Array,
    parameters: NamedDraws,
    rows: Rows,
    bands: Bands,
    settings: ExtendedSettings,
    rng: np.random.Generator,
) -> Forecast:
    habit = survey_series.regularity(rows, parameters["wave"], settings.regular_waves)
    wave_sd = np.array([parameters["wave_sd"][name] for name in survey_series.REGULARITIES])[habit]
    kinds = {
        "survey": (rows.survey, parameters["survey_precision"][""] ** -0.5),
        "series": (survey_series.series_of(rows), parameters["series_precision"][""] ** -0.5),
        "wave": (survey_series.waves_of(rows), wave_sd),
    }
    effects = [_effects(parameters[kind], *each, rng) for kind, each in kinds.items()]
    known, drawn = (np.sum(each, axis=0) for each in zip(*effects, strict=True))

    means = projection.over_bands(design, coefficients, rows.year, bands)
    expected = logit(means[rows.definition, rows.product, np.arange(len(habit))]) + known
    scale = np.outer(noise.scale(rows, bands, habit, settings), parameters["sigma"][""])
    reports = noise.simulate_observations(expected[:, None] + drawn, scale[:, None], settings, rng)
    return Forecast(expit(expected).mean(axis=1), *np.quantile(reports, LEVELS, axis=(1, 2)))


def _effects(
    fitted: Mapping[str, Array], labels: Array, sd: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The fitted ones (rows, draws), or else 0, and new ones (rows, REPEATS, draws), or else 0."""
    known = np.array([fitted.get(label, np.zeros(sd.shape[-1])) for label in labels])
    new_sd = sd * np.array([label not in fitted for label in labels])[:, None]
    return known, new_sd[:, None] * rng.standard_normal((len(labels), REPEATS, sd.shape[-1]))
