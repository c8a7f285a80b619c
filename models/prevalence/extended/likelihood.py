"""Lays the rows out for the compiled density, and follows them one by one to set a fit up."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from smokecast.core.settings import ExtendedSettings
from smokecast.core.vocabulary import PRODUCTS
from smokecast.models import Array
from smokecast.models.inference.priors import autoregression
from smokecast.models.inference.priors.hierarchy import Parameters
from smokecast.models.numerics import xla_ffi
from smokecast.models.numerics.age_bands import Bands
from smokecast.models.prevalence import coefficients as coef
from smokecast.models.prevalence import predictors
from smokecast.models.prevalence.design import Design, Rows, decades, youth
from smokecast.models.prevalence.extended import density, noise
from smokecast.models.prevalence.reference.likelihood import Placement


class Additions(NamedTuple):
    """Where a fit keeps the terms that the reference model lacks."""

    reach: int  # in a flat point
    drift: int
    young: int
    current: Array  # (countries,)
    curves: Array  # (countries, 2, innovations): its region's totals, and its own
    variants: Array  # (countries, 2), of the process
    habit: Array  # (rows,)
    effects: Array  # (rows, 2): its series' and wave's


class BandLikelihood:
    def __init__(
        self,
        rows: Rows,
        bands: Bands,
        design: Design,
        placement: Placement,
        more: Additions,
        process: autoregression.Process,
        settings: ExtendedSettings,
    ) -> None:
        assert design.periods is not None
        self._arguments = rows, bands, design, placement, more
        country, self._settings = placement.country, settings
        dates, self._date = np.unique(np.c_[country, rows.year], axis=0, return_inverse=True)
        keys = np.c_[self._date, rows.age, rows.band_width]
        _, first, band = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        is_node = bands.weight[first] > 0
        row, age = first[np.nonzero(is_node)[0]], bands.age[first][is_node]
        self._layout = density.DensityData(
            density.Dates(
                process,
                np.array([more.reach]),
                np.array([more.drift]),
                more.curves[..., 0].copy(),
                more.variants,
                dates[:, 0].copy(),
                decades(dates[:, 1]),
                design.periods.basis(dates[:, 1])[:, : more.curves.shape[-1]].copy(),
            ),
            density.Nodes(
                predictors.build_cells(
                    design, placement.coefficients, country[row], rows.year[row], age
                ),
                np.array([more.young]),
                more.current,
                placement.coefficients[:, coef.INTERCEPT[1]].copy(),
                design.current_loadings,
                self._date[row],
                band[row],
                bands.weight[first][is_node],
                youth(age),
            ),
            density.Observations(
                np.c_[placement.survey, more.effects],
                band,
                rows.definition * len(PRODUCTS) + rows.product,
                noise.arcsine_transform(rows.logit),
                noise.scale(rows, bands, more.habit, settings),
                np.array([settings.degrees_of_freedom], float),
            ),
        )

        # A spare node has no weight, so any real one can stand for it.
        self._node = (np.cumsum(is_node).reshape(is_node.shape) - 1)[band]  # (rows, nodes)
        self._weight, self._variants = bands.weight, more.variants[country]
        self._current = np.outer(design.current_loadings, rows.definition)[..., None]
        self._is_used = (np.arange(len(coef.COMPONENTS))[:, None] <= rows.product)[..., None]
        self.columns = np.c_[
            placement.coefficients[country][:, np.concatenate(coef.BY_COMPONENT)],
            more.current[country],
            np.full((len(country), 2), [more.young, more.drift]),
            more.curves[country].reshape(len(country), -1),
            self._layout.reports.effects_at,
        ]

    @property
    def density(self) -> density.BandDensity:
        return density.BandDensity(xla_ffi.addresses(self._layout))

    def where(self, mask: Array) -> "BandLikelihood":
        """Of some rows alone, as a function of the same latents."""
        rows, bands, design, placement, more = self._arguments
        kept, country = np.unique(placement.country[mask], return_inverse=True)
        placement = Placement(placement.coefficients[kept], country, placement.survey[mask])
        more = more._replace(
            current=more.current[kept],
            curves=more.curves[kept],
            variants=more.variants[kept],
            habit=more.habit[mask],
            effects=more.effects[mask],
        )
        rest = self._layout.dates.process, self._settings
        return BandLikelihood(rows.where(mask), bands.where(mask), design, placement, more, *rest)

    def residuals(self, point: Parameters) -> Array:
        return self._standardise(point, self._fit(point)[0])[0]

    def replicate(self, point: Parameters, rng: np.random.Generator) -> Array:
        scale = np.exp(point.log_sigma) * self._layout.reports.scale
        return noise.simulate_observations(self._fit(point)[0], scale, self._settings, rng)

    def linearise(self, point: Parameters) -> tuple[Array, Array]:
        dates, nodes, _ = self._layout
        logit, by_head, current, roots = self._fit(point)
        features = nodes.cells.features[self._node]
        by_term = by_head.swapaxes(0, 1) @ features  # (rows, heads, features)
        by_term[:, 0] += by_term[:, 1]
        smkextra = point.latent[nodes.smkextra_at[dates.country[self._date]]]
        by_term[:, 1, 0] -= by_term[:, 0, 0] * expit(smkextra + density.USUAL_HAZARD)
        by_period = by_head.sum(axis=(0, 2))[:, None]
        by_current = np.sum(by_head * self._current, axis=0) * current
        young = np.exp(point.latent[nodes.young_at]) * nodes.youth[self._node]

        effect = current[:, 0] / (1 + young[:, 0])

        size = dates.basis.shape[1]
        curves = (dates.basis @ roots[:, :size, :size])[self._variants.T, self._date]
        slopes = np.column_stack(
            [
                *(by_term[:, head, : len(terms)] for head, terms in enumerate(coef.BY_COMPONENT)),
                by_current.sum(axis=1) * -np.expm1(-effect / density.SOFTNESS) / effect,
                np.sum(by_current * young / (1 + young), axis=1),
                by_period * np.c_[dates.decades[self._date], curves[0] - curves[1], curves[1]],
                np.ones((len(logit), 3)),
            ]
        )
        residuals, rate = self._standardise(point, logit)
        return residuals, slopes * rate[:, None]

    def _fit(self, point: Parameters) -> tuple[Array, Array, Array, Array]:
        """Each row's logit, its slopes in the predictors (heads, rows, nodes), and two parts."""
        (dates, nodes, reports), flat = self._layout, point.flat.astype(float)
        reach = flat[dates.reach_at[0] :][: len(dates.process.counts)]
        roots = autoregression.roots(dates.process, reach)
        daily, current = density.node_predictors(dates, nodes, roots, flat)
        current = current[self._node]
        shares = expit(daily[:, self._node] + self._current * current) * self._is_used
        by_node = self._weight * np.prod(1 - shares, axis=0)
        others = by_node.sum(axis=1).clip(1e-12, 1 - 1e-12)
        logit = np.log(1 / others - 1) + flat[reports.effects_at].sum(axis=1)
        return logit, shares * by_node / (others * (1 - others))[:, None], current, roots

    def _standardise(self, point: Parameters, logit: Array) -> tuple[Array, Array]:
        """Residuals whose normal density is Student's of the misses, and their slopes."""
        reports, sigma = self._layout.reports, np.exp(point.log_sigma)
        freedom, angle = self._settings.degrees_of_freedom, noise.arcsine_transform(logit)
        miss = (reports.angle - angle) / reports.scale
        square = np.maximum((miss / sigma) ** 2, 1e-12)
        shrinkage = np.sqrt((freedom + 1) * np.log1p(square / freedom) / square)
        rate = (freedom + 1) / (freedom + square) / shrinkage
        return miss * shrinkage, rate * np.sin(angle) / 2 / reports.scale
