"""The extended model's single fit for each sex: the global stage, with more latents per block.

As in the global stage, regional and country latents are hierarchically centred. The period effects
are parameterised by their AR(2) innovations. Only those that enter the likelihood are sampled;
later ones are drawn from their prior afterwards.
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
    """The posterior of the extended model for one sex."""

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
        """Set up the AR(2) process and the survey series, then build the global stage with them."""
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
        self._sd_factors = prior_shares(settings)
        self._size = design.periods.size
        self._centres = design.periods.centres[: num_seen(design, rows)]
        self._series, self._waves = map(
            np.unique, (survey_series.series_of(rows), survey_series.waves_of(rows))
        )
        self._regularity = survey_series.regularity(rows, self._waves, settings.regular_waves)

        self._current_at: list[int] = []  # for each block
        self._curve_at: list[Array] = []
        self._effects_at = np.empty((len(rows.year), 2), int)
        self._series_at, self._waves_at = list[int](), list[int]()
        super().__init__(rows, design, region_of, reference_priors(priors, settings))
        self.posterior.subset_likelihood_fn = self.likelihood.where
        starts = np.array(self._curve_at)[:, 0].copy()
        self.posterior.curves = autoregression.Curves(
            self._process,
            self._log_distance_at[:1],
            np.array(self._centres.shape),
            starts,
            np.r_[-1, starts[list(map(self._parent, range(1, len(starts))))]],
            np.array(list(map(self._variant, ["World", *self.regions, *self.countries]))),
        )

    def variables(self, point: Parameters) -> dict[str, Variable]:
        """Return the reference model's named parameters together with the extended model's."""
        latent, sd = point.latent, np.exp(-point.log_precision / 2)
        log_distance = point.log_precision[..., self._log_distance_at]
        rho, *gamma = np.moveaxis(self._per_draw(self._parameters, log_distance), -1, 0)
        roots = self._per_draw(self._roots, log_distance)[
            ..., : len(self._centres), : len(self._centres)
        ]
        curves = [
            np.matvec(
                roots[..., self._variant(area), :, :].astype(latent.dtype),
                self._deviation(latent, self._curve_at, block),
            )
            for block, area in enumerate(["World", *self.regions, *self.countries])
        ]
        current = [self._deviation(latent, self._current_at, block) for block in range(len(curves))]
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
        """Yield every country's code and coefficients (chains, draws, names).

        Areas without survey rows, and periods after the last survey, are drawn from their priors.
        """
        latent, sd = draws.latent, np.exp(-draws.log_precision / 2)
        roots = self._per_draw(self._roots, draws.log_precision[..., self._log_distance_at])
        blocks = {(1, name): 1 + index for index, name in enumerate(self.regions)} | {
            (2, code): 1 + len(self.regions) + index for index, code in enumerate(self.countries)
        }

        def deviation(level: int, area: str) -> Array:
            """Return an area's deviation in the current-use latent, then in the period spline."""
            values = rng.normal(
                0, sd[..., [self._current_sd_at, *[self._period_sd_at] * self._size]]
            )
            values[..., 1:] *= self._period_shares[level]
            if (block := blocks.get((level, area)) if level else 0) is not None:
                values[..., 0] = self._deviation(latent, self._current_at, block)
                values[..., 1 : 1 + len(self._centres)] = self._deviation(
                    latent, self._curve_at, block
                )
            values[..., 1:] = np.matvec(roots[..., self._variant(area), :, :], values[..., 1:])
            return values

        world = deviation(0, "World")
        regions = {
            name: world + deviation(1, name) for name in sorted(set(self._region_of.values()))
        }
        for code, shared in super().coefficients(draws, rng):
            total = regions[self._region_of[code]] + deviation(2, code)
            current = density.positive(total[..., 0])
            added = [current * np.exp(latent[..., self._young_at]), latent[..., self._drift_at]]
            values = np.concatenate([shared, np.stack(added, axis=-1), total[..., 1:]], axis=-1)
            values[..., coef.CURRENT] = current
            values[..., coef.INTERCEPT[0]] -= density.product_gap(shared[..., coef.INTERCEPT[1]])
            yield code, values

    def _variant(self, area: str) -> int:
        """Return the index of an area's AR(2) variant: its own break, else the world's, else 0."""
        known = [name for name in (area, "World") if name in self._breaks]
        return 1 + self._breaks.index(known[0]) if known else 0

    def _parent(self, block: int) -> int:
        """Return the block of a country's region, or the world's for any other block."""
        country = block - 1 - len(self.regions)
        return 1 + self._region[country] if country >= 0 else 0

    def _deviation(self, latent: Array, indices: list[int] | list[Array], block: int) -> Array:
        """Return a block's latents minus those of its parent."""
        parent_value = latent[..., indices[self._parent(block)]] if block else 0
        return latent[..., indices[block]] - parent_value

    def _parameters(self, log_distance: Array) -> list[float]:
        """Convert log scaled PC distances to rho, followed by the gamma of each break."""
        pairs = [
            autoregression.parameters(self._process, log_distance, n)
            for n in range(len(log_distance))
        ]
        return [pairs[0][0], *(gamma for _, gamma in pairs[1:])]

    def _roots(self, log_distance: Array) -> Array:
        """Return each variant's matrix from innovations to spline coefficients."""
        return autoregression.roots(self._process, log_distance)

    @staticmethod
    def _per_draw(function: Callable[[Array], ArrayLike], log_distance: Array) -> Array:
        """Apply `function` to each draw of `log_distance`, keeping the leading axes."""
        flat = np.ascontiguousarray(log_distance.reshape(-1, log_distance.shape[-1]), float)
        values = np.array([function(each) for each in flat])
        return values.reshape(*log_distance.shape[:-1], *values.shape[1:])

    @property
    def _between_priors(self) -> list[Gamma]:
        """Return the between-region priors, with the extended model's own for the cohort spline."""
        return [*super()._between_priors[:2], self._settings.region_cohort_precision]

    def _declare_precisions(self, builder: HierarchyBuilder) -> None:
        """Declare the global stage's precisions, then the additional sds and PC distances."""
        super()._declare_precisions(builder)
        settings = self._settings
        self._series_precision_at = builder.precisions(settings.series_precision)
        self._wave_sd_at = builder.sds(settings.wave_sd, len(survey_series.REGULARITIES))
        self._current_sd_at = builder.sds(settings.current_sd)[0]
        self._period_sd_at = builder.sds(settings.period_sd)[0]
        tail_probabilities = [settings.rho, *[settings.gamma] * len(self._breaks)]
        self._log_distance_at = np.concatenate(
            [builder.precisions((1, -np.log(each.probability))) for each in tail_probabilities]
        )

    def _declare_additional(self, builder: HierarchyBuilder, block: int) -> None:
        """Add a block's current-use latent and period innovations, and its level's other terms."""
        level, parent = min(block, 1) + (block > len(self.regions)), self._parent(block)
        if level == 0:
            median, sd = self._settings.current_young_ratio
            self._young_at = int(builder.normals((), mean=np.log(median), sd=sd))
            self._drift_at = int(builder.normals((), sd=self._settings.drift_sd))
            self._current_at.append(self._world_at[coef.CURRENT])
        else:
            parent_at, group = self._current_at[parent], self._current_sd_at
            self._current_at.append(int(builder.normals((), parent=parent_at, group=group)))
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
        """Declare the random effects of a country's series and waves.

        Their names start with the country's code, so they are declared in sorted order.
        """
        (in_country,) = np.nonzero(self._rows.country == country)
        rows = self._rows.where(in_country)
        names, series = np.unique(survey_series.series_of(rows), return_inverse=True)
        _, first, wave = np.unique(
            survey_series.waves_of(rows), return_index=True, return_inverse=True
        )
        series_at = builder.normals(names.shape, group=self._series_precision_at)
        waves_at = builder.normals(
            first.shape, group=self._wave_sd_at[self._regularity[in_country][first]]
        )
        self._effects_at[in_country] = np.c_[series_at[series], waves_at[wave]]
        self._series_at += series_at.tolist()
        self._waves_at += waves_at.tolist()

    def _likelihood(self, rows: Rows, design: Design, placement: Placement) -> BandLikelihood:
        """Build the band-averaged Student-t likelihood."""
        blocks = 1 + len(self.regions) + np.arange(len(self.countries))
        additions = Additions(
            self._num_latents + self._log_distance_at[0],
            self._drift_at,
            self._young_at,
            np.array(self._current_at)[blocks],
            np.array(self._curve_at)[np.c_[1 + self._region, blocks]],
            np.array([[self._variant("World"), self._variant(code)] for code in self.countries]),
            self._regularity,
            self._effects_at,
        )
        return BandLikelihood(
            rows, self._bands, design, placement, additions, self._process, self._settings
        )


def num_seen(design: Design, rows: Rows) -> int:
    """Count the period coefficients up to the last one that enters the likelihood."""
    assert design.periods is not None
    return int(np.sum(design.periods.centres < rows.year.max() + 2 * design.periods.spacing))


def prior_shares(settings: ExtendedSettings) -> Array:
    """Return the factors on the world's and regions' prior sds: (components, 9)."""
    shares = np.ones(BY_REGION.shape)
    shares[1, 1:] = settings.smkextra_spline_share
    return shares


def reference_priors(priors: PriorSettings, settings: ExtendedSettings) -> PriorSettings:
    """Return the reference model's priors, with those that the extended model overrides."""
    replaced = {
        "current_effect": settings.current_effect,
        "smkextra_intercept": settings.smkextra_intercept,
        "country_spline_precision": settings.country_spline_precision,
        "survey_precision": settings.title_precision,
        "residual_sd": settings.residual_sd,
    }
    return priors.model_copy(update=replaced)
