"""The extended model's one fit for each sex: the global stage, with more in every block.

As there, a region's or country's latents are totals. The period's are innovations, and only those
that the surveys can see are sampled: the later ones are drawn from their prior afterwards.
"""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from smokecast.core.settings import ExtendedSettings, Gamma, PriorSettings
from smokecast.models import Array
from smokecast.models.inference.priors import autoregression
from smokecast.models.inference.priors.hierarchy import HierarchyBuilder, Parameters
from smokecast.models.numerics.age_bands import Bands
from smokecast.models.prevalence import coefficients as coef
from smokecast.models.prevalence.design import Design, Rows
from smokecast.models.prevalence.extended import density, survey_series
from smokecast.models.prevalence.extended.likelihood import Additions, BandLikelihood
from smokecast.models.prevalence.naming import Variable
from smokecast.models.prevalence.reference.global_stage import BY_REGION, GlobalStage
from smokecast.models.prevalence.reference.likelihood import Placement


class ExtendedStage(GlobalStage):
    likelihood: BandLikelihood

    def __init__(
        self,
        rows: Rows,
        bands: Bands,
        design: Design,
        region_of: Mapping[str, str],
        priors: PriorSettings,
        settings: ExtendedSettings,
    ) -> None:
        assert design.periods is not None
        self._rows, self._bands, self._settings = rows, bands, settings
        self._breaks = sorted(settings.breaks)
        counts = [np.sum(design.periods.centres >= settings.breaks[area]) for area in self._breaks]
        self._process = autoregression.Process(
            np.array([0, *counts]),
            np.array([design.periods.size, settings.break_form == "marginal"]),
            np.array([settings.rho.exceeds, settings.gamma.exceeds], float),
        )
        self._period_shares = (*settings.period_shares, 1)  # by level
        self._shares = prior_shares(settings)
        self._size = design.periods.size
        self._centres = design.periods.centres[: num_seen(design, rows)]
        self._series, self._waves = map(
            np.unique, (survey_series.series_of(rows), survey_series.waves_of(rows))
        )
        self._habit = survey_series.regularity(rows, self._waves, settings.regular_waves)

        self._current_at: list[int] = []  # for each block
        self._curve_at: list[Array] = []
        self._effects_at = np.empty((len(rows.year), 2), int)
        self._series_at, self._waves_at = list[int](), list[int]()
        super().__init__(rows, design, region_of, reference_priors(priors, settings))
        self.posterior.subset_likelihood_fn = self.likelihood.where
        starts = np.array(self._curve_at)[:, 0].copy()
        self.posterior.curves = autoregression.Curves(
            self._process,
            self._reach_at[:1],
            np.array(self._centres.shape),
            starts,
            np.r_[-1, starts[list(map(self._parent, range(1, len(starts))))]],
            np.array(list(map(self._variant, ["World", *self.regions, *self.countries]))),
        )

    def variables(self, point: Parameters) -> dict[str, Variable]:
        latent, sd = point.latent, np.exp(-point.log_precision / 2)
        log_reach = point.log_precision[..., self._reach_at]
        rho, *gamma = np.moveaxis(self._each(self._parameters, log_reach), -1, 0)
        roots = self._each(self._roots, log_reach)[..., : len(self._centres), : len(self._centres)]
        curves = [
            np.matvec(
                roots[..., self._variant(area), :, :].astype(latent.dtype),
                self._own(latent, self._curve_at, block),
            )
            for block, area in enumerate(["World", *self.regions, *self.countries])
        ]
        current = [self._own(latent, self._current_at, block) for block in range(len(curves))]
        regions, countries = slice(1, 1 + len(self.regions)), slice(1 + len(self.regions), None)
        by_area, by_curve = np.stack(current, axis=-1), np.stack(curves, axis=-2)
        variance = np.vectorize(autoregression.curve_variance)(rho)
        variables = super().variables(point) | {
            "current_effect": Variable(by_area[..., 0]),
            "current_young_ratio": Variable(np.exp(latent[..., self._young_at])),
            "region_current": Variable(by_area[..., regions], self.regions),
            "country_current": Variable(by_area[..., countries], self.countries),
            "current_sd": Variable(sd[..., self._current_sd_at]),
            "drift": Variable(latent[..., self._drift_at]),
            "world_period": Variable(by_curve[..., 0, :], self._centres),
            "region_period": Variable(by_curve[..., regions, :], self.regions, self._centres),
            "country_period": Variable(by_curve[..., countries, :], self.countries, self._centres),
            "period_precision": Variable(variance / sd[..., self._period_sd_at] ** 2),
            "rho": Variable(rho),
            "series": Variable(latent[..., self._series_at], self._series),
            "wave": Variable(latent[..., self._waves_at], self._waves),
            "series_precision": Variable(sd[..., self._series_precision_at[0]] ** -2),
            "wave_sd": Variable(sd[..., self._wave_sd_at], survey_series.REGULARITIES),
        }
        if gamma:
            variables["gamma"] = Variable(np.stack(gamma, axis=-1), self._breaks)
        return variables

    def coefficients(
        self, draws: Parameters, rng: np.random.Generator
    ) -> Iterator[tuple[str, Array]]:
        latent, sd = draws.latent, np.exp(-draws.log_precision / 2)
        roots = self._each(self._roots, draws.log_precision[..., self._reach_at])
        blocks = {(1, name): 1 + index for index, name in enumerate(self.regions)} | {
            (2, code): 1 + len(self.regions) + index for index, code in enumerate(self.countries)
        }

        def own(level: int, area: str) -> Array:
            """What an area adds to the latent of current use, and then to the period's curve."""
            values = rng.normal(
                0, sd[..., [self._current_sd_at, *[self._period_sd_at] * self._size]]
            )
            values[..., 1:] *= self._period_shares[level]
            if (block := blocks.get((level, area)) if level else 0) is not None:
                values[..., 0] = self._own(latent, self._current_at, block)
                values[..., 1 : 1 + len(self._centres)] = self._own(latent, self._curve_at, block)
            values[..., 1:] = np.matvec(roots[..., self._variant(area), :, :], values[..., 1:])
            return values

        world = own(0, "World")
        regions = {name: world + own(1, name) for name in sorted(set(self._region_of.values()))}
        for code, shared in super().coefficients(draws, rng):
            total = regions[self._region_of[code]] + own(2, code)
            current = density.positive(total[..., 0])
            added = [current * np.exp(latent[..., self._young_at]), latent[..., self._drift_at]]
            values = np.concatenate([shared, np.stack(added, axis=-1), total[..., 1:]], axis=-1)
            values[..., coef.CURRENT] = current
            values[..., coef.INTERCEPT[0]] -= density.product_gap(shared[..., coef.INTERCEPT[1]])
            yield code, values

    def _variant(self, area: str) -> int:
        """A break for the world holds in every curve that has none of its own."""
        known = [name for name in (area, "World") if name in self._breaks]
        return 1 + self._breaks.index(known[0]) if known else 0

    def _parent(self, block: int) -> int:
        country = block - 1 - len(self.regions)
        return 1 + self._region[country] if country >= 0 else 0

    def _own(self, latent: Array, places: list[int] | list[Array], block: int) -> Array:
        above = latent[..., places[self._parent(block)]] if block else 0
        return latent[..., places[block]] - above

    def _parameters(self, log_reach: Array) -> list[float]:
        pairs = [
            autoregression.parameters(self._process, log_reach, n) for n in range(len(log_reach))
        ]
        return [pairs[0][0], *(gamma for _, gamma in pairs[1:])]

    def _roots(self, log_reach: Array) -> Array:
        return autoregression.roots(self._process, log_reach)

    @staticmethod
    def _each(function: Callable[[Array], ArrayLike], log_reach: Array) -> Array:
        flat = np.ascontiguousarray(log_reach.reshape(-1, log_reach.shape[-1]), float)
        values = np.array([function(each) for each in flat])
        return values.reshape(*log_reach.shape[:-1], *values.shape[1:])

    @property
    def _between_priors(self) -> list[Gamma]:
        return [*super()._between_priors[:2], self._settings.region_cohort_precision]

    def _declare_precisions(self, builder: HierarchyBuilder) -> None:
        super()._declare_precisions(builder)
        ours = self._settings
        self._series_precision_at = builder.precisions(ours.series_precision)
        self._wave_sd_at = builder.sds(ours.wave_sd, len(survey_series.REGULARITIES))
        self._current_sd_at = builder.sds(ours.current_sd)[0]
        self._period_sd_at = builder.sds(ours.period_sd)[0]
        statements = [ours.rho, *[ours.gamma] * len(self._breaks)]
        self._reach_at = np.concatenate(
            [builder.precisions((1, -np.log(each.probability))) for each in statements]
        )

    def _declare_more(self, builder: HierarchyBuilder, block: int) -> None:
        level, parent = min(block, 1) + (block > len(self.regions)), self._parent(block)
        if level == 0:
            median, sd = self._settings.current_young_ratio
            self._young_at = int(builder.normals((), mean=np.log(median), sd=sd))
            self._drift_at = int(builder.normals((), sd=self._settings.drift_sd))
            self._current_at.append(self._world_at[coef.CURRENT])
        else:
            above, group = self._current_at[parent], self._current_sd_at
            self._current_at.append(int(builder.normals((), parent=above, group=group)))
        curve = self._curve_at[parent] if level else -1
        self._curve_at.append(
            builder.normals(
                self._centres.shape,
                sd=self._period_shares[level],
                parent=curve,
                group=self._period_sd_at,
            )
        )
        if level == 2:
            self._declare_surveys(builder, self.countries[block - 1 - len(self.regions)])

    def _declare_surveys(self, builder: HierarchyBuilder, country: str) -> None:
        """Names start with their country's code, so these come in the order of the sorted names."""
        (own,) = np.nonzero(self._rows.country == country)
        rows = self._rows.where(own)
        names, series = np.unique(survey_series.series_of(rows), return_inverse=True)
        _, first, wave = np.unique(
            survey_series.waves_of(rows), return_index=True, return_inverse=True
        )
        series_at = builder.normals(names.shape, group=self._series_precision_at)
        waves_at = builder.normals(first.shape, group=self._wave_sd_at[self._habit[own][first]])
        self._effects_at[own] = np.c_[series_at[series], waves_at[wave]]
        self._series_at += series_at.tolist()
        self._waves_at += waves_at.tolist()

    def _likelihood(self, rows: Rows, design: Design, placement: Placement) -> BandLikelihood:
        blocks = 1 + len(self.regions) + np.arange(len(self.countries))
        more = Additions(
            self._num_latents + self._reach_at[0],
            self._drift_at,
            self._young_at,
            np.array(self._current_at)[blocks],
            np.array(self._curve_at)[np.c_[1 + self._region, blocks]],
            np.array([[self._variant("World"), self._variant(code)] for code in self.countries]),
            self._habit,
            self._effects_at,
        )
        return BandLikelihood(
            rows, self._bands, design, placement, more, self._process, self._settings
        )


def num_seen(design: Design, rows: Rows) -> int:
    """How many of the period's coefficients touch a survey, or come before one that does."""
    assert design.periods is not None
    return int(np.sum(design.periods.centres < rows.year.max() + 2 * design.periods.spacing))


def prior_shares(settings: ExtendedSettings) -> Array:
    shares = np.ones(BY_REGION.shape)
    shares[1, 1:] = settings.smkextra_spline_share
    return shares


def reference_priors(priors: PriorSettings, settings: ExtendedSettings) -> PriorSettings:
    replaced = {
        "current_effect": settings.current_effect,
        "smkextra_intercept": settings.smkextra_intercept,
        "country_spline_precision": settings.country_spline_precision,
        "survey_precision": settings.title_precision,
        "residual_sd": settings.residual_sd,
    }
    return priors.model_copy(update=replaced)
