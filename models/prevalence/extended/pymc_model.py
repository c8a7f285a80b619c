"""The specification of the extended model in PyMC. The compiled density is tested against it.

design.py defines the features of each term, and effects.py tabulates their priors.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from smokecast.core.settings import ExtendedSettings, PriorSettings, TailProbability
from smokecast.core.vocabulary import SEXES
from smokecast.models import Array
from smokecast.models.prevalence.extended import effects, noise, survey_series
from smokecast.models.prevalence.extended.date_terms import SOFTNESS, USUAL_HAZARD
from smokecast.models.prevalence.extended.design import CURRENT_USE, ExtendedDesign
from smokecast.models.prevalence.extended.joint_rows import JointRows
from smokecast.models.prevalence.extended.period_curves import (
    after_break,
    increment_years,
    num_seen,
)
from smokecast.models.prevalence.reference.pymc_model import Tensor, products


def extended_model(
    surveys: JointRows,
    design: ExtendedDesign,
    region_of: Mapping[str, str],
    priors: PriorSettings,
    settings: ExtendedSettings,
) -> pm.Model:
    """Build the extended model of both sexes, over all countries with survey rows."""
    rows = surveys.rows
    countries, country = np.unique(rows.country, return_inverse=True)
    _, region = np.unique([region_of[code] for code in countries], return_inverse=True)
    areas = np.zeros_like(region), region, np.arange(len(countries))  # of each country, by level

    with pm.Model() as model:
        scales = {
            name: pm.Exponential(name, _rate(prior))
            if isinstance(prior, TailProbability)
            else pm.Gamma(f"{name}_precision", *prior) ** -0.5
            for name, prior in effects.scales(priors, settings).items()
        }
        levels = _hierarchy(design, areas, scales, priors, settings)
        # Only a break's own area takes a step at it.
        _, world, _, own = levels["break_step"]
        owned = np.array([effects.owns_breaks(code, settings) for code in countries])
        levels["break_step"] = [world * effects.owns_breaks("World", settings), own * owned]
        terms = {
            term: pt.add(*each) for term, each in levels.items()
        }  # (sexes, countries, columns)
        tail = pm.TruncatedNormal(
            "tail_slope", *priors.tail_slope, upper=priors.tail_slope_max, shape=len(SEXES)
        )
        terms["tail_slope"] = tail[:, None, None] * np.ones((len(countries), 1))
        curves = _period(
            rows.year, design, settings, scales["period_sd"], countries.tolist(), region
        )
        terms["period"] = pt.stack([curves] * len(SEXES))

        # Current use exceeds daily use, and by more in the young. Both change over the years.
        latent, log_young, late, late_young = (terms[term] for term in CURRENT_USE)
        terms["current"] = SOFTNESS * pt.softplus((latent - late / 2) / SOFTNESS)
        terms["late_current"] = SOFTNESS * pt.softplus((latent + late / 2) / SOFTNESS)
        terms["current_young"] = terms["current"] * pt.exp(log_young)
        terms["late_current_young"] = terms["late_current"] * pt.exp(log_young + late_young)
        # The intercept is the level of all smoking, so cigarettes lie a gap below it. An area's
        # effect counts towards the gap only if its surveys report more than cigarettes.
        mean, *smkextra = levels["smkextra_intercept"]
        for effect, area in zip(smkextra, areas, strict=True):
            mean += effect * np.isin(area, area[country[rows.product > 0]])[:, None]
        terms["intercept"] -= pt.softplus(mean + USUAL_HAZARD)

        # A row is the population-weighted mean over its ages, and its sexes.
        row, sex, age, weight = surveys.nodes()
        matrices = design.matrices(rows.year[row], age, rows.definition[row])
        columns = np.concatenate([design.columns[term] for term in terms])
        columns = np.setdiff1d(
            columns, design.columns["period"][num_seen(design, rows.year) :], True
        )
        coefficients = pt.concatenate(list(terms.values()), axis=-1)[sex, country[row]]
        predictors = (matrices[:, :, columns] * coefficients).sum(axis=-1).T
        by_node = weight * products(predictors, rows.product[row])
        means = pt.zeros(len(country))[row].inc(by_node)

        regularity = survey_series.regularity(
            rows, set(survey_series.waves_of(rows)), settings.regular_waves
        )
        shifts = _survey_effects(surveys, regularity, scales, settings)
        median, sd = settings.residual_sd
        pm.StudentT(
            "angle",
            nu=settings.degrees_of_freedom,
            mu=2 * pt.arcsin(pt.sqrt(pt.sigmoid(pm.math.logit(means) + shifts))),
            sigma=pm.LogNormal("sigma", np.log(median), sd)
            * noise.scale(rows, surveys.bands, regularity, settings),
            observed=2 * np.arcsin(np.sqrt(rows.prevalence)),
        )
    return model


def _hierarchy(
    design: ExtendedDesign,
    areas: tuple[Array, ...],
    scales: Mapping[str, Tensor],
    priors: PriorSettings,
    settings: ExtendedSettings,
) -> dict[str, list[Tensor]]:
    """Add each term's effects. Return its mean, then each level's (sexes, countries, columns)."""
    means, terms = effects.means(settings), {}
    for term, parts in effects.parts(priors, settings).items():
        size = len(design.columns[term])
        zeros = pt.zeros((len(SEXES), len(areas[0]), size))
        terms[term] = [zeros + means.get(term, 0)]
        for depth, (level, area) in enumerate(zip(effects.LEVELS, areas, strict=True)):
            total = zeros
            for number, part in enumerate(parts):
                if sd := part.sds[depth]:
                    scores = pm.Normal(f"{level}_{term}_{number}", shape=(area.max() + 1, size))
                    effect = sd.factor * (scales[sd.scale] if sd.scale else 1) * scores[area]
                    total += np.reshape(part.loadings, (-1, 1, 1)) * effect
            terms[term].append(total)
    return terms


def _survey_effects(
    surveys: JointRows, regularity: Array, scales: Mapping[str, Tensor], settings: ExtendedSettings
) -> Tensor:
    """Add the effects of the titles, series and waves, and return their sum for each row."""
    rows = surveys.rows
    titles, title = np.unique(rows.survey, return_inverse=True)
    total = pm.Normal("survey", 0, scales["title_sd"], shape=len(titles))[title]

    wave_sd = pm.Exponential(
        "wave_sd", _rate(settings.wave_sd), shape=len(survey_series.REGULARITIES)
    )
    for kind, labels, sd in (
        ("series", survey_series.series_of(rows), scales["series_sd"] * np.ones(len(title))),
        ("wave", survey_series.waves_of(rows), wave_sd[regularity]),
    ):
        _, first, index = np.unique(labels, return_index=True, return_inverse=True)
        sds = sd[first][:, None] * np.array([1, effects.SURVEY_DIFFERENCE])
        effect = pm.Normal(kind, 0, sds, shape=(len(first), 2))[index]
        total += effect[:, 0] + effect[:, 1] * (surveys.sex_weights @ effects.DIFFERENCE)
    return total


def _period(
    year: Array,
    design: ExtendedDesign,
    settings: ExtendedSettings,
    sd: Tensor,
    countries: list[str],
    country_region: Array,
) -> Tensor:
    """Add the AR(2) increments of the period effects, and return each country's total.

    Those after the last survey do not enter the likelihood, and are left out.
    """
    size, num_sampled = len(increment_years(design)), num_seen(design, year)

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

    # The variance is sd^2 at rho = 0, and falls with rho so that a (1, 4, 1) mean keeps its own.
    variance = sd**2 * 18 / (18 + 16 * correlations[1] + 2 * correlations[2])

    covariances = {}
    for area, break_year in sorted(settings.breaks.items()):
        is_after = after_break(design, break_year)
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
    world = pm.MvNormal("world_period", np.zeros(num_sampled), shared * world_share**2 * variance)
    regions = pm.MvNormal(
        "region_period",
        np.zeros((country_region.max() + 1, num_sampled)),
        shared * region_share**2 * variance,
    )
    by_country = pt.stack([covariances.get(code, shared) for code in countries])
    deviations = pm.MvNormal(
        "country_period", np.zeros((len(countries), num_sampled)), by_country * variance
    )
    return world + regions[country_region] + deviations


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
