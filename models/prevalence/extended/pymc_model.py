"""The specification of the extended model in PyMC. The compiled density is tested against it."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from smokecast.core.settings import ExtendedSettings, PriorSettings, TailProbability
from smokecast.models import Array
from smokecast.models.numerics.age_bands import Bands
from smokecast.models.prevalence.design import Design, Rows, decades, youth
from smokecast.models.prevalence.extended import noise, survey_series
from smokecast.models.prevalence.extended.density import SOFTNESS, USUAL_HAZARD
from smokecast.models.prevalence.extended.stage import num_seen, reference_priors
from smokecast.models.prevalence.reference import pymc_model
from smokecast.models.prevalence.reference.pymc_model import Tensor


def extended_model(
    rows: Rows,
    bands: Bands,
    design: Design,
    region_of: Mapping[str, str],
    priors: PriorSettings,
    settings: ExtendedSettings,
) -> pm.Model:
    """Build the extended model for one sex, over all countries with survey rows."""
    priors = reference_priors(priors, settings)
    countries, country = np.unique(rows.country, return_inverse=True)
    _, country_region = np.unique([region_of[code] for code in countries], return_inverse=True)

    with pm.Model(coords=pymc_model.coords(rows)) as model:
        between = [*[priors.region_precision] * 2, settings.region_cohort_precision]
        sd_factors = np.c_[np.ones(3), [1, settings.smkextra_spline_share, 1]]
        terms = pymc_model.hierarchy(rows, region_of, priors, between, sd_factors)
        curves = _period(rows, design, settings, countries.tolist(), country_region)
        period = curves[country, np.arange(len(country))]

        # Current use exceeds daily use, and by more in the young.
        current_sd = pm.Exponential("current_sd", _rate(settings.current_sd))
        by_region = pm.Normal("region_current", 0, current_sd, dims="region")
        by_country = pm.Normal("country_current", 0, current_sd, dims="country")
        latent = (terms.current_effect + by_region[country_region] + by_country)[country]
        median, sd = settings.current_young_ratio
        young_ratio = pm.LogNormal("current_young_ratio", np.log(median), sd)
        current = SOFTNESS * pt.softplus(latent / SOFTNESS) * rows.definition

        # The first component subtracts the gap to all smoking, and the second is relative to it.
        gap = pt.softplus(terms.intercept[:, 1] + USUAL_HAZARD)
        by_node = []
        for age, weight in zip(bands.age.T, bands.weight.T, strict=True):
            predictors = terms.predictors(design, rows.year, age)[:, 0].inc(-gap)
            predictors = predictors[:, 1].inc(predictors[:, 0]) + period[:, None]
            effect = current * (1 + young_ratio * youth(age))
            predictors += effect[:, None] * design.current_loadings
            by_node.append(weight * pymc_model.products(predictors, rows.product))

        series, of_series = np.unique(survey_series.series_of(rows), return_inverse=True)
        waves, first, of_wave = np.unique(
            survey_series.waves_of(rows), return_index=True, return_inverse=True
        )
        regularity = survey_series.regularity(rows, waves, settings.regular_waves)
        series_precision = pm.Gamma("series_precision", *settings.series_precision)
        wave_sd = pm.Exponential(
            "wave_sd", _rate(settings.wave_sd), shape=len(survey_series.REGULARITIES)
        )
        effects = (
            pymc_model.title_effects(rows, priors)
            + pm.Normal("series", 0, tau=series_precision, shape=len(series))[of_series]
            + pm.Normal("wave", 0, wave_sd[regularity[first]])[of_wave]
        )
        expected = pt.sigmoid(pm.math.logit(pt.add(*by_node)) + effects)

        sigma = pm.LogNormal("sigma", np.log(priors.residual_sd[0]), priors.residual_sd[1])
        pm.StudentT(
            "angle",
            nu=settings.degrees_of_freedom,
            mu=2 * pt.arcsin(pt.sqrt(expected)),
            sigma=sigma * noise.scale(rows, bands, regularity, settings),
            observed=2 * np.arcsin(np.sqrt(rows.prevalence)),
        )
    return model


def _period(
    rows: Rows,
    design: Design,
    settings: ExtendedSettings,
    countries: list[str],
    country_region: Array,
) -> Tensor:
    """Add the period effects, and return each country's in each row's year: (countries, rows).

    Spline coefficients after the last survey do not enter the likelihood, and are left out.
    """
    assert design.periods is not None
    size, num_sampled = design.periods.size, num_seen(design, rows)

    def rho_distance(rho: Any) -> Tensor:
        """Return the PC distance of the AR(2) process from its base model."""
        logs = (1 - size) * pt.log(1 + 3 * rho) + (3 - 2 * size) * pt.log(1 - rho)
        return pt.sqrt(logs + size * pt.log(1 + rho))

    rho = pm.Uniform("rho", 0, 1)
    _pc_prior("rho", rho, rho_distance, settings.rho)
    correlations = [pt.ones(()), 2 * rho / (1 + rho)]
    while len(correlations) < max(num_sampled, 3):
        correlations.append(2 * rho * correlations[-1] - rho * correlations[-2])
    indices = np.arange(num_sampled)
    correlation = pt.stack(correlations)[np.abs(indices[:, None] - indices)]

    # The PC prior of a precision is a type-2 Gumbel. At a knot the basis is (1, 4, 1) / 6.
    tau = pm.HalfFlat("period_precision")
    rate = _rate(settings.period_sd) * pt.sqrt(
        (18 + 16 * correlations[1] + 2 * correlations[2]) / 36
    )
    pm.Potential(
        "period_precision_prior", pt.log(rate / 2) - 1.5 * pt.log(tau) - rate / pt.sqrt(tau)
    )

    covariances = {}
    for area, year in sorted(settings.breaks.items()):
        is_after = design.periods.centres >= year
        ramp = np.minimum(is_after.cumsum() / 4, 1)
        gamma = 1 + pm.HalfFlat(f"gamma_excess_{area}")
        if settings.break_form == "marginal":
            distance_fn = partial(_marginal_distance, rho, is_after.sum())
            scale = pt.sqrt(1 + (gamma - 1) * is_after[:num_sampled])
            covariances[area] = correlation * pt.outer(scale, scale)
        else:
            distance_fn = partial(_innovation_distance, ramp)
            root = pt.linalg.cholesky(correlation)
            covariances[area] = pt.dot(root * (1 + (gamma - 1) * ramp[:num_sampled]), root.T)
        _pc_prior(f"gamma_{area}", gamma, distance_fn, settings.gamma)

    shared, (world_share, region_share) = (
        covariances.get("World", correlation),
        settings.period_shares,
    )
    world = pm.MvNormal("world_period", np.zeros(num_sampled), shared * world_share**2 / tau)
    regions = pm.MvNormal(
        "region_period",
        np.zeros((country_region.max() + 1, num_sampled)),
        shared * region_share**2 / tau,
    )
    by_country = pt.stack([covariances.get(code, shared) for code in countries])
    deviations = pm.MvNormal(
        "country_period", np.zeros((len(countries), num_sampled)), by_country / tau
    )
    curves = pt.dot(
        world + regions[country_region] + deviations,
        design.periods.basis(rows.year)[:, :num_sampled].T,
    )
    return curves + pm.Normal("drift", 0, settings.drift_sd) * decades(rows.year)


def _marginal_distance(rho: Tensor, count: int, gamma: Any) -> Tensor:
    """Return the PC distance of a break that scales the variance of `count` coefficients."""
    coupling = 2 * rho**2 * (3 - rho) / ((1 + 3 * rho) * (1 - rho) ** 2)
    return pt.sqrt(count * (gamma - 1 - pt.log(gamma)) + (1 - pt.sqrt(gamma)) ** 2 * coupling)


def _innovation_distance(ramp: Array, gamma: Any) -> Tensor:
    """Return the PC distance of a break that scales the innovation variances along `ramp`."""
    weights = 1 + (gamma - 1) * ramp
    return pt.sqrt(pt.sum(weights - 1 - pt.log(weights)))


def _pc_prior(
    name: str, value: Tensor, distance_fn: Callable[[Any], Tensor], given: TailProbability
) -> None:
    """Add a penalised-complexity (PC) prior on `value` (Simpson et al., 2017).

    The distance from the base model is exponential, at the rate that gives the tail probability.
    """
    rate = -np.log(given.probability) / distance_fn(pt.constant(given.exceeds, dtype="float64"))
    distance = distance_fn(value)
    pm.Potential(f"{name}_prior", pt.log(rate * pt.grad(distance, value)) - rate * distance)


def _rate(given: TailProbability) -> float:
    """Return the rate of the exponential prior on an sd that has the given tail probability."""
    return -np.log(given.probability) / given.exceeds
