"""The specification of the reference model in PyMC (Jamil and Gilmour, 2025; Bilano et al., 2015).

This is the version to read and to edit first. The fits use a faster, compiled log density, whose
value and gradient are tested against this one. The dimension `head` indexes the three
stick-breaking components.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from smokecast.core.settings import CountrySettings, PriorSettings
from smokecast.models import Array
from smokecast.models.prevalence import coefficients as coef
from smokecast.models.prevalence.design import Design, Rows
from smokecast.models.prevalence.reference.country_stage import CountryPrior

Tensor: TypeAlias = "pt.TensorVariable[Any, Any]"


class Terms(NamedTuple):
    """Each row's coefficients. The first three fields may omit the axis of rows."""

    intercept: Tensor  # (rows, components)
    age: Tensor  # (rows, components, 4)
    cohort: Tensor  # (rows, components, 4)
    tail_slope: Tensor  # (components,)
    current_effect: Tensor  # ()
    interaction: Tensor  # (16,)

    def predictors(self, design: Design, year: Array, age: Array) -> Tensor:
        """Return the linear predictors of daily use: (rows, components)."""
        features = design.features(year, age)
        _, tail, faded_age, cohort_spline = np.split(
            features.main, [1, 2, 2 + coef.SPLINE_SIZE], axis=1
        )
        return (
            self.intercept
            + (self.age * faded_age[:, None]).sum(axis=-1)
            + self.tail_slope * tail
            + (self.cohort * cohort_spline[:, None]).sum(axis=-1)
            + pt.dot(features.interaction, self.interaction)[:, None] * np.array([1, 0, 0])
        )


def global_model(
    rows: Rows, design: Design, region_of: Mapping[str, str], priors: PriorSettings
) -> pm.Model:
    """Build the global stage's model for one sex, over all countries with survey rows."""
    with pm.Model(coords=coords(rows)) as model:
        terms = hierarchy(rows, region_of, priors)
        _observe(rows, design, priors, priors.residual_sd, terms)
    return model


def hierarchy(rows: Rows, region_of: Mapping[str, str], priors: PriorSettings) -> Terms:
    """Add the world, regional and country coefficients to the current PyMC model."""
    countries, country = np.unique(rows.country, return_inverse=True)
    regions, country_region = np.unique(
        [region_of[code] for code in countries], return_inverse=True
    )
    region = country_region[country]
    pm.modelcontext(None).add_coords({"country": countries, "region": regions})

    # The world
    cig_intercept = (rows.logit.mean(), priors.cig_intercept_sd)
    mean, sd = np.transpose([cig_intercept, priors.smkextra_intercept, priors.anyextra_intercept])
    intercept = pm.Normal("intercept", mean, sd, dims="head")
    current_effect = pm.Normal("current_effect", *priors.current_effect)
    tail_slope = pm.TruncatedNormal(
        "tail_slope", *priors.tail_slope, upper=priors.tail_slope_max, dims="head"
    )
    interaction = pm.Normal("interaction", 0, priors.interaction_sd, dims="pair")
    spline_sd = np.array([[priors.cig_spline_sd], *[[priors.extra_spline_sd]] * 2])
    world_age = pm.Normal("world_age", 0, spline_sd, dims=("head", "column"))
    world_cohort = pm.Normal("world_cohort", 0, spline_sd, dims=("head", "column"))

    # Regions, around the world
    between = pm.Gamma("region_precision", *priors.region_precision, dims="kind")
    splines = ("region", "head", "column")
    region_intercept = pm.Normal("region_intercept", 0, tau=between[0], dims=splines[:2])
    region_age = pm.Normal("region_age", world_age, tau=between[1], dims=splines)
    region_cohort = pm.Normal("region_cohort", world_cohort, tau=between[2], dims=splines)

    # Countries, around their regions. Only the cigarette component has country splines.
    gammas = [priors.country_intercept_precision, *[priors.country_spline_precision] * 2]
    within = pm.Gamma("country_precision", *np.transpose(gammas), dims=("region", "kind"))[
        country_region
    ]
    extra = pm.Gamma("extra_precision", *priors.country_intercept_precision, dims="extra_head")
    intercept_precision = pt.concatenate(
        [within[:, :1], pt.ones((len(countries), 1)) * extra], axis=1
    )
    country_intercept = pm.Normal(
        "country_intercept", 0, tau=intercept_precision, dims=("country", "head")
    )
    country_age = pm.Normal(
        "country_age",
        region_age[country_region, 0],
        tau=within[:, 1, None],
        dims=("country", "column"),
    )
    country_cohort = pm.Normal(
        "country_cohort",
        region_cohort[country_region, 0],
        tau=within[:, 2, None],
        dims=("country", "column"),
    )

    return Terms(
        intercept=intercept + region_intercept[region] + country_intercept[country],
        age=region_age[region][:, 0].set(country_age[country]),
        cohort=region_cohort[region][:, 0].set(country_cohort[country]),
        tail_slope=tail_slope,
        current_effect=current_effect,
        interaction=interaction,
    )


def country_model(
    rows: Rows,
    design: Design,
    prior: CountryPrior,
    priors: PriorSettings,
    settings: CountrySettings,
) -> pm.Model:
    """Build the country stage's model for one country and sex."""

    def normal(name: str, terms: Array | int, *dims: str) -> Tensor:
        return pm.Normal(name, prior.mean[terms], prior.sd[terms], dims=dims or None)

    with pm.Model(coords=coords(rows)) as model:
        tail = prior.mean[coef.TAIL], prior.sd[coef.TAIL]
        terms = Terms(
            intercept=normal("intercept", coef.INTERCEPT, "head"),
            age=normal("age", coef.AGE, "head", "column"),
            cohort=normal("cohort", coef.COHORT, "head", "column"),
            tail_slope=pm.TruncatedNormal(
                "tail_slope", *tail, upper=priors.tail_slope_max, dims="head"
            ),
            current_effect=normal("current_effect", coef.CURRENT),
            interaction=normal("interaction", coef.INTERACTION, "pair"),
        )
        _observe(rows, design, priors, settings.residual_sd, terms)
    return model


def products(predictors: Tensor, product: Array) -> Tensor:
    """Return the prevalence of each row's product, by stick-breaking over (rows, components)."""
    cigarettes = pt.sigmoid(predictors[:, 0])
    smoked = cigarettes + pt.sigmoid(predictors[:, 1]) * (1 - cigarettes)
    any_tobacco = smoked + pt.sigmoid(predictors[:, 2]) * (1 - smoked)
    return pt.stack([cigarettes, smoked, any_tobacco])[product, np.arange(len(product))]


def title_effects(rows: Rows, priors: PriorSettings) -> Tensor:
    """Add a random effect for each survey title, and return each row's."""
    survey_precision = pm.Gamma("survey_precision", *priors.survey_precision)
    survey = pm.Normal("survey", 0, tau=survey_precision, dims="title")
    return survey[np.unique(rows.survey, return_inverse=True)[1]]


def _observe(
    rows: Rows,
    design: Design,
    priors: PriorSettings,
    residual_sd: tuple[float, float],
    terms: Terms,
) -> None:
    """Add the likelihood that both stages share."""
    predictors = terms.predictors(design, rows.year, rows.age)
    predictors += terms.current_effect * np.outer(rows.definition, design.current_loadings)
    expected = products(predictors[:, 0].inc(title_effects(rows, priors)), rows.product)

    sigma = pm.LogNormal("sigma", np.log(residual_sd[0]), residual_sd[1])
    pm.Normal("logit", pm.math.logit(expected), sigma / np.sqrt(rows.weight), observed=rows.logit)


def coords(rows: Rows) -> dict[str, object]:
    """Return the labels of the PyMC dimensions. `head` is the component."""
    return {
        "head": coef.COMPONENTS,
        "extra_head": coef.COMPONENTS[1:],
        "kind": ("intercept", "age", "cohort"),
        "column": coef.SPLINE_COLUMNS,
        "pair": coef.INTERACTION_COLUMNS,
        "title": np.unique(rows.survey),
    }
