"""The global stage: a hierarchical model of the world, regions and countries, for one sex.

The latents are hierarchically centred: a country's intercept here is the sum of the model's global,
regional and country intercepts. The posterior is the same, but lacks the ridges that three additive
intercepts create.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from smokecast.core.settings import PriorSettings
from smokecast.models import Array
from smokecast.models.inference.posterior import Posterior
from smokecast.models.inference.priors.hierarchy import HierarchyBuilder, Parameters
from smokecast.models.prevalence import coefficients as coef
from smokecast.models.prevalence.design import Design, Rows
from smokecast.models.prevalence.naming import Variable
from smokecast.models.prevalence.reference.likelihood import Placement, SurveyLikelihood

# Each component's intercept, age spline and cohort spline vary by region. KIND gives the index into
# KINDS of each of these nine terms.
KINDS = ("intercept", "age", "cohort")
KIND = np.array([0, *[1] * coef.SPLINE_SIZE, *[2] * coef.SPLINE_SIZE])
BY_REGION = np.delete(coef.MAIN, 1, axis=1)  # (components, 9): indices among the 47
# The cigarette component's nine terms also vary by country, as do the other two intercepts.
BY_COUNTRY = np.r_[BY_REGION[0], coef.INTERCEPT[1:]]  # (11,)


class GlobalStage:
    """The posterior of the global stage, over the countries and regions that have survey rows.

    Attributes that end in `_at` are indices into the latents or the precisions.
    """

    def __init__(
        self, rows: Rows, design: Design, region_of: Mapping[str, str], priors: PriorSettings
    ) -> None:
        """Declare the priors block by block, and attach the likelihood of `rows`."""
        self._region_of, self._priors = region_of, priors
        self.countries, country = np.unique(rows.country, return_inverse=True)
        self.regions, self._region = np.unique(
            [region_of[code] for code in self.countries], return_inverse=True
        )
        self.surveys, survey = np.unique(rows.survey, return_inverse=True)
        builder = HierarchyBuilder()
        self._declare_precisions(builder)

        # Latents come in blocks, which depend only on earlier ones: the world, each region, each
        # country. A survey's effect goes with the smallest of those that holds all its rows.
        world, regions = 0, 1 + np.arange(len(self.regions))
        in_country = _common_block(survey, 1 + len(regions) + country)
        survey_block = np.where(
            in_country > world, in_country, _common_block(survey, regions[self._region][country])
        )
        self._survey_at, sizes = np.empty(len(self.surveys), dtype=int), list[int]()

        def end_block() -> None:
            """Close the current block, after adding its survey effects."""
            (in_block,) = np.nonzero(survey_block == len(sizes))
            self._survey_at[in_block] = builder.normals(
                in_block.shape, group=self._survey_precision_at
            )
            sizes.append(builder.size - len(coef.TAIL) - sum(sizes))

        self._declare_world(builder, float(rows.logit.mean()))
        end_block()
        self._region_at = np.tile(self._world_at, (len(self.regions), 1))  # (regions, 47)
        for at in self._region_at:
            at[BY_REGION] = builder.normals(
                BY_REGION.shape,
                parent=at[BY_REGION],
                group=self._between_at[KIND],
            )
            end_block()
        self._country_at = self._region_at[self._region]  # (countries, 47)
        for at, within in zip(self._country_at, self._within_at[self._region], strict=True):
            group = np.r_[within[KIND], self._extra_at]
            at[BY_COUNTRY] = builder.normals(BY_COUNTRY.shape, parent=at[BY_COUNTRY], group=group)
            end_block()

        placement = Placement(self._country_at, country, self._survey_at[survey])
        prior = builder.build(np.full(len(coef.TAIL), priors.tail_slope_max), priors.residual_sd)
        self.likelihood = SurveyLikelihood(rows, design, placement)
        self.posterior = Posterior(prior, self.likelihood, sizes)

    def variables(self, point: Parameters) -> dict[str, Variable]:
        """Return the parameters as the PyMC model defines them, with intercepts as deviations."""
        world, region, country = (
            point.latent[..., at] for at in (self._world_at, self._region_at, self._country_at)
        )
        precision = np.exp(point.log_precision)
        components, regions, countries = coef.COMPONENTS, self.regions, self.countries
        columns = coef.SPLINE_COLUMNS
        region_intercept = region[..., coef.INTERCEPT]
        return {
            "intercept": Variable(world[..., coef.INTERCEPT], components),
            "current_effect": Variable(world[..., coef.CURRENT]),
            "tail_slope": Variable(world[..., coef.TAIL], components),
            "interaction": Variable(world[..., coef.INTERACTION], coef.INTERACTION_COLUMNS),
            "world_age": Variable(world[..., coef.AGE], components, columns),
            "world_cohort": Variable(world[..., coef.COHORT], components, columns),
            "region_intercept": Variable(
                region_intercept - world[..., None, coef.INTERCEPT], regions, components
            ),
            "region_age": Variable(region[..., coef.AGE], regions, components, columns),
            "region_cohort": Variable(region[..., coef.COHORT], regions, components, columns),
            "country_intercept": Variable(
                country[..., coef.INTERCEPT] - region_intercept[..., self._region, :],
                countries,
                components,
            ),
            "country_age": Variable(country[..., coef.AGE[0]], countries, columns),
            "country_cohort": Variable(country[..., coef.COHORT[0]], countries, columns),
            "survey": Variable(point.latent[..., self._survey_at], self.surveys),
            "region_precision": Variable(precision[..., self._between_at], KINDS),
            "country_precision": Variable(precision[..., self._within_at], regions, KINDS),
            "extra_precision": Variable(precision[..., self._extra_at], components[1:]),
            "survey_precision": Variable(precision[..., self._survey_precision_at[0]]),
            "sigma": Variable(np.exp(point.log_sigma)),
        }

    def coefficients(
        self, draws: Parameters, rng: np.random.Generator
    ) -> Iterator[tuple[str, Array]]:
        """Yield every country's code and coefficients (chains, draws, 47).

        A country or region without survey rows is drawn from its hierarchical prior, conditional on
        each posterior draw of the level above.
        """
        precision = np.exp(draws.log_precision)
        fitted_regions = {name: index for index, name in enumerate(self.regions)}
        fitted_countries = dict(zip(self.countries, self._country_at, strict=True))

        def draw_around(centre: Array, terms: Array, precision: Array) -> Array:
            """Return a copy of `centre` with normal random effects added to `terms`."""
            drawn = centre.copy()
            drawn[..., terms] = rng.normal(centre[..., terms], precision**-0.5)
            return drawn

        for name in sorted(set(self._region_of.values())):
            if (index := fitted_regions.get(name)) is not None:
                region = draws.latent[..., self._region_at[index]]
                within = precision[..., self._within_at[index]]
            else:
                between = precision[..., None, self._between_at[KIND]]
                region = draw_around(draws.latent[..., self._world_at], BY_REGION, between)
                shape, rate = np.transpose(self._within_priors)
                within = rng.gamma(shape, 1 / rate, (*region.shape[:-1], len(KINDS)))
            country_precision = np.concatenate(
                [within[..., KIND], precision[..., self._extra_at]], axis=-1
            )
            for code in sorted(code for code, parent in self._region_of.items() if parent == name):
                if code in fitted_countries:
                    yield code, draws.latent[..., fitted_countries[code]]
                else:
                    yield code, draw_around(region, BY_COUNTRY, country_precision)

    def _declare_precisions(self, builder: HierarchyBuilder) -> None:
        """Declare the precisions of the regional, country and survey random effects."""
        priors, count = self._priors, len(self.regions)
        self._between_at = builder.precisions(priors.region_precision, len(KINDS))
        self._within_priors = [priors.country_intercept_precision]
        self._within_priors += [priors.country_spline_precision] * 2
        self._within_at = np.column_stack(  # (regions, kinds)
            [builder.precisions(gamma, count) for gamma in self._within_priors]
        )
        self._extra_at = builder.precisions(priors.country_intercept_precision, 2)
        self._survey_precision_at = builder.precisions(priors.survey_precision)

    def _declare_world(self, builder: HierarchyBuilder, mean_logit: float) -> None:
        """Declare the world's 47 coefficients, centring the cigarette intercept on `mean_logit`."""
        priors = self._priors
        mean, sd = np.zeros((2, len(coef.NAMES)))
        mean[coef.TAIL], sd[coef.TAIL] = priors.tail_slope
        mean[coef.CURRENT], sd[coef.CURRENT] = priors.current_effect
        sd[coef.INTERACTION] = priors.interaction_sd
        sd[BY_REGION[0]], sd[BY_REGION[1:]] = priors.cig_spline_sd, priors.extra_spline_sd
        mean[coef.INTERCEPT], sd[coef.INTERCEPT] = np.transpose(
            [
                (mean_logit, priors.cig_intercept_sd),
                priors.smkextra_intercept,
                priors.anyextra_intercept,
            ]
        )
        self._world_at = coef.declare(builder, mean, sd)  # (47,)


def _common_block(survey: Array, block: Array) -> Array:
    """Return, for each survey, the block that holds all its rows, or 0 if they span several."""
    pairs = np.unique(np.c_[survey, block], axis=0)
    return np.where(np.bincount(pairs[:, 0]) == 1, np.bincount(*pairs.T), 0).astype(int)
