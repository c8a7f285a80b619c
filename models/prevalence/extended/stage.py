"""The extended model's single fit, of both sexes and all areas.

The latents are hierarchically centred: a country's latent is the sum of its own effect, its
region's and the world's. They come in blocks, one for each area that has surveys. An effect that
enters no row's likelihood is not sampled, and is drawn from its prior afterwards.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from smokecast.core.settings import ExtendedSettings, PriorSettings, TailProbability
from smokecast.core.vocabulary import SEXES
from smokecast.models import Array
from smokecast.models.inference.posterior import Posterior
from smokecast.models.inference.priors.hierarchy import HierarchyBuilder, Parameters
from smokecast.models.prevalence import coefficients as coef
from smokecast.models.prevalence import naming
from smokecast.models.prevalence.extended import current_use, date_terms, effects
from smokecast.models.prevalence.extended.design import CURRENT_USE, ExtendedDesign
from smokecast.models.prevalence.extended.joint_rows import JointRows
from smokecast.models.prevalence.extended.likelihood import Additions, BandLikelihood
from smokecast.models.prevalence.extended.period_curves import Area, PeriodCurves
from smokecast.models.prevalence.extended.survey_effects import SurveyEffects
from smokecast.models.prevalence.naming import Variable


class ExtendedStage:
    """The posterior of the extended model.

    Attributes that end in `_at` are indices into the latents or the precisions.
    """

    def __init__(
        self,
        surveys: JointRows,
        design: ExtendedDesign,
        region_of: Mapping[str, str],
        priors: PriorSettings,
        settings: ExtendedSettings,
    ) -> None:
        """Declare the priors block by block, and attach the likelihood of the rows."""
        self._columns, self._region_of, builder = design.columns, region_of, HierarchyBuilder()
        self._parts, self._settings = effects.parts(priors, settings), settings
        self._scales_at = {
            name: int(
                (
                    builder.sds(each)
                    if isinstance(each, TailProbability)
                    else builder.precisions(each)
                )[0]
            )
            for name, each in effects.scales(priors, settings).items()
        }
        self._curves = PeriodCurves(
            builder, self._scales_at["period_sd"], design, surveys.rows.year, settings
        )
        self._surveys = SurveyEffects(builder, self._scales_at, surveys, region_of, settings)

        self._means, self._loadings = (
            np.zeros(len(design.names)),
            np.zeros((2, len(design.names), 2)),
        )
        for term, mean in effects.means(settings).items():
            self._means[design.columns[term]] = mean
        for term, parts in self._parts.items():
            for number, part in enumerate(parts):
                self._loadings[:, design.columns[term], number] = np.c_[list(part.loadings)]
        mean, sd = priors.tail_slope
        self._tail_at = builder.normals((len(SEXES),), mean=mean, sd=sd)
        self._loadings[:, coef.TAIL[0]] = effects.MEN, effects.WOMEN

        self._is_seen = seen_coefficients(surveys, design, region_of)
        self._at: dict[Area, Array] = {}  # (names, 2): the totals of each part, or -1
        sizes = []
        for area in sorted(self._is_seen, key=lambda area: (len(area), area[-1:])):
            start = builder.size
            self._declare(builder, area)
            self._curves.declare(area)
            self._surveys.declare(area)
            sizes.append(builder.size - start)

        self.countries, country = np.unique(surveys.rows.country, return_inverse=True)
        areas = [(region_of[code], code) for code in self.countries.tolist()]
        additions = Additions(
            np.array(list(map(self._likelihood_parts, areas))),
            self._loadings,
            self._means,
            self._curves.process,
            builder.size + self._curves.log_distance_at[0],
            np.array([[self._curves.at[area[:1]], self._curves.at[area]] for area in areas]),
            np.array([[self._curves.variant(()), self._curves.variant(area)] for area in areas]),
            country,
            self._surveys.regularity,
            self._surveys.at,
            self._surveys.loadings,
        )
        self.likelihood = BandLikelihood(surveys, design, additions, settings)
        prior = builder.build(np.full(len(SEXES), priors.tail_slope_max), settings.residual_sd)
        self.posterior = Posterior(prior, self.likelihood, sizes)
        self.posterior.is_whitening_compact = self.posterior.uses_mackay_updates = True
        self.posterior.subset_likelihood_fn = self.likelihood.where
        self.posterior.curves = self._curves.for_sampler()
        self.posterior.products = current_use.products(additions, design)
        self.posterior.product_jacobian_fn = self.likelihood.current_use_jacobian

    def variables(self, draws: Parameters, sex: int) -> dict[str, Variable]:
        """Return each area's sampled effects on one sex, and the parameters that both share."""
        sd = np.exp(-draws.log_precision / 2)
        variables = {name: Variable(sd[..., at]) for name, at in self._scales_at.items()}
        variables["sigma"] = Variable(np.exp(draws.log_sigma))
        variables["tail_slope"] = Variable(draws.latent[..., self._tail_at[sex]])
        # Index -1 finds this column of zeros.
        latent = np.concatenate([draws.latent, 0 * draws.latent[..., :1]], axis=-1)
        is_sampled = {area: self._is_sampled(area) for area in self._at}
        for depth, level in enumerate(effects.LEVELS):
            for term, parts in self._parts.items():
                sampled = [
                    (area, number, column)
                    for area in self._at
                    if len(area) == depth and any(part.sds[depth] for part in parts)
                    for number, column in enumerate(self._columns[term], start=1)
                    if is_sampled[area][column]
                ]
                if sampled:
                    own, above = (
                        np.array([at_fn(area)[column] for area, _, column in sampled])
                        for at_fn in (self._at.__getitem__, self._parent_at)
                    )
                    loadings = self._loadings[sex, sampled[0][2]].astype(latent.dtype)
                    is_vector = len(self._columns[term]) > 1
                    labels = [
                        " ".join([*area[-1:], *[str(number)] * is_vector]) or "world"
                        for area, number, _ in sampled
                    ]
                    values = (latent[..., own] - latent[..., above]) @ loadings
                    variables[f"{level}_{term}"] = Variable(values, labels)
        return variables | self._curves.variables(draws) | self._surveys.variables(draws, sex)

    def reported(self, draws: Parameters) -> Array:
        """Return the men's variables and then the women's, as (chains, draws, parameters)."""
        by_sex = (self.variables(draws, sex) for sex in range(len(SEXES)))
        return np.concatenate(list(map(naming.columns, by_sex)), axis=-1)

    def coefficients(
        self, draws: Parameters, rng: np.random.Generator
    ) -> Iterator[tuple[str, Array]]:
        """Yield every country's code and coefficients (sexes, chains, draws, names)."""
        roots, columns = self._curves.roots(draws), self._columns

        def totals(area: Area, above: Array) -> Array:
            """Add an area's effects to its parent's totals: (chains, draws, names, parts)."""
            values = above.copy()
            for term, parts in self._parts.items():
                for number, part in enumerate(parts):
                    if sd := part.sds[len(area)]:
                        values[..., columns[term], number] += self._effect(
                            area, columns[term], number, sd, draws, rng
                        )
            values[..., columns["period"], 0] += self._curves.increments(area, draws, roots, rng)
            return values

        loadings = self._loadings.copy()
        loadings[:, columns["period"], 0] = 1
        world = totals((), np.zeros((*draws.log_sigma.shape, *loadings.shape[1:])))
        world[..., coef.TAIL[0], :] = draws.latent[..., self._tail_at]
        for region in sorted(set(self._region_of.values())):
            regional = totals((region,), world)
            for code in sorted(code for code, name in self._region_of.items() if name == region):
                parts = totals((region, code), regional)
                values = self._means + np.einsum("...np,snp->s...n", parts, loadings)
                yield code, self._constrain(values, (region, code), draws)

    def _declare(self, builder: HierarchyBuilder, area: Area) -> None:
        """Declare an area's effects that enter the likelihood. For others it has its parent's."""
        self._at[area] = at = self._parent_at(area).copy()
        for term, parts in self._parts.items():
            columns = self._columns[term]
            columns = columns[self._is_sampled(area)[columns]]
            for number, part in enumerate(parts):
                if sd := part.sds[len(area)]:
                    group = self._scales_at[sd.scale] if sd.scale else -1
                    at[columns, number] = builder.normals(
                        columns.shape, sd=sd.factor, parent=at[columns, number], group=group
                    )

    def _has_effect(self, area: Area) -> Array:
        """Mark all the coefficients but the steps at other areas' breaks."""
        has_effect = np.ones(len(self._means), bool)
        name = area[-1] if area else "World"
        has_effect[self._columns["break_step"]] = effects.owns_breaks(name, self._settings)
        return has_effect

    def _is_sampled(self, area: Area) -> Array:
        """Mark the coefficients on which an area has an effect that enters the likelihood."""
        return self._is_seen[area] & self._has_effect(area)

    def _parent_at(self, area: Area) -> Array:
        """Return the latents of an area's parent. The world has no parent, and so none."""
        return self._at[area[:-1]] if area else np.full(self._loadings.shape[1:], -1)

    def _likelihood_parts(self, area: Area) -> Array:
        """Return the latents that a country's rows depend on: (names, 2)."""
        is_needed = self._is_seen[area].copy()
        is_needed[coef.INTERCEPT[1]] = True  # for the product gap
        at = np.where(is_needed[:, None], self._at[area], -1)
        at[coef.TAIL[0]] = self._tail_at
        return at

    def _effect(
        self,
        area: Area,
        columns: Array,
        part: int,
        sd: effects.Sd,
        draws: Parameters,
        rng: np.random.Generator,
    ) -> Array:
        """Return an area's own effects in one part of a term: (chains, draws, columns)."""
        values = sd.factor * rng.standard_normal((*draws.log_sigma.shape, len(columns)))
        values *= self._has_effect(area)[columns]
        if sd.scale:
            values *= np.exp(-draws.log_precision[..., [self._scales_at[sd.scale]]] / 2)
        if area in self._at:
            is_seen = self._is_sampled(area)[columns]
            own, above = (
                at[columns[is_seen], part] for at in (self._at[area], self._parent_at(area))
            )
            values[..., is_seen] = draws.latent[..., own] - draws.latent[..., above] * (above >= 0)
        return values

    def _constrain(self, values: Array, area: Area, draws: Parameters) -> Array:
        """Make the current-use effects positive, and subtract the product gap, in place.

        Where a country's surveys report only cigarettes, the gap is the one in its likelihood: that
        of the smallest area around it whose surveys report more.
        """
        smkextra = coef.INTERCEPT[1]
        intercept = values[..., smkextra].copy()
        if area in self._at:
            at = self._at[area][smkextra]
            by_sex = (draws.latent[..., at] * (at >= 0)) @ self._loadings[:, smkextra].T
            intercept = self._means[smkextra] + np.moveaxis(by_sex, -1, 0).copy()
        values[..., coef.INTERCEPT[0]] -= date_terms.product_gap(intercept)
        current = np.concatenate([self._columns[term] for term in CURRENT_USE])
        latents = np.moveaxis(values[..., current], -1, 0).copy()
        values[..., current] = np.stack(date_terms.current_effects(*latents), axis=-1)
        return values


def seen_coefficients(
    surveys: JointRows, design: ExtendedDesign, region_of: Mapping[str, str]
) -> dict[Area, Array]:
    """Mark, for each area that has surveys, the coefficients that enter its rows' likelihood."""
    seen: dict[Area, Array] = {}
    for code in np.unique(surveys.rows.country).tolist():
        own = surveys.where(surveys.rows.country == code)
        row, _, age, _ = own.nodes()
        rows = own.rows.where(row)
        is_used = np.arange(len(coef.COMPONENTS))[:, None] <= rows.product
        is_seen = design.matrices(rows.year, age, rows.definition)[is_used].any(axis=0)
        for area in ((), (region_of[code],), (region_of[code], code)):
            seen[area] = np.logical_or(seen.get(area, False), is_seen)
    return seen
