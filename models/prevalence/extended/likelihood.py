"""Arranges survey rows for the compiled log density, and linearises them to initialise a fit."""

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
    """The indices of the terms that the extended model adds to the reference model."""

    log_distance: int  # in a flat point: the log scaled PC distance of rho
    drift: int
    young: int
    current: Array  # (countries,)
    curves: Array  # (countries, 2, innovations): its region's totals, and its own
    variants: Array  # (countries, 2), of the process
    regularity: Array  # (rows,)
    effects: Array  # (rows, 2): the effects of the series and wave


class BandLikelihood:
    """The Student-t likelihood of survey rows, each an average over its age band."""

    def __init__(
        self,
        rows: Rows,
        bands: Bands,
        design: Design,
        placement: Placement,
        additions: Additions,
        process: autoregression.Process,
        settings: ExtendedSettings,
    ) -> None:
        """Group the rows into dates, bands and nodes, and list the latents that each depends on."""
        assert design.periods is not None
        self._arguments = rows, bands, design, placement, additions
        country, self._settings = placement.country, settings
        dates, self._date = np.unique(np.c_[country, rows.year], axis=0, return_inverse=True)
        keys = np.c_[self._date, rows.age, rows.band_width]
        _, first, band = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        is_node = bands.weight[first] > 0
        row, age = first[np.nonzero(is_node)[0]], bands.age[first][is_node]
        self._data = density.DensityData(
            density.Dates(
                process,
                np.array([additions.log_distance]),
                np.array([additions.drift]),
                additions.curves[..., 0].copy(),
                additions.variants,
                dates[:, 0].copy(),
                decades(dates[:, 1]),
                design.periods.basis(dates[:, 1])[:, : additions.curves.shape[-1]].copy(),
            ),
            density.Nodes(
                predictors.build_cells(
                    design, placement.coefficients, country[row], rows.year[row], age
                ),
                np.array([additions.young]),
                additions.current,
                placement.coefficients[:, coef.INTERCEPT[1]].copy(),
                design.current_loadings,
                self._date[row],
                band[row],
                bands.weight[first][is_node],
                youth(age),
            ),
            density.Observations(
                np.c_[placement.survey, additions.effects],
                band,
                rows.definition * len(PRODUCTS) + rows.product,
                noise.arcsine_transform(rows.logit),
                noise.scale(rows, bands, additions.regularity, settings),
                np.array([settings.degrees_of_freedom], float),
            ),
        )

        # A padding node has no weight, so it can point to any real node.
        self._node = (np.cumsum(is_node).reshape(is_node.shape) - 1)[band]  # (rows, nodes)
        self._weight, self._variants = bands.weight, additions.variants[country]
        self._current = np.outer(design.current_loadings, rows.definition)[..., None]
        self._is_used = (np.arange(len(coef.COMPONENTS))[:, None] <= rows.product)[..., None]
        self.columns = np.c_[
            placement.coefficients[country][:, np.concatenate(coef.BY_COMPONENT)],
            additions.current[country],
            np.full((len(country), 2), [additions.young, additions.drift]),
            additions.curves[country].reshape(len(country), -1),
            self._data.observations.effects_at,
        ]

    @property
    def density(self) -> density.BandDensity:
        """Return the compiled log likelihood, for the sampler."""
        return density.BandDensity(xla_ffi.addresses(self._data))

    def where(self, mask: Array) -> "BandLikelihood":
        """Return the likelihood of the rows in `mask`, as a function of the same latents."""
        rows, bands, design, placement, additions = self._arguments
        kept, country = np.unique(placement.country[mask], return_inverse=True)
        placement = Placement(placement.coefficients[kept], country, placement.survey[mask])
        additions = additions._replace(
            current=additions.current[kept],
            curves=additions.curves[kept],
            variants=additions.variants[kept],
            regularity=additions.regularity[mask],
            effects=additions.effects[mask],
        )
        rest = self._data.dates.process, self._settings
        return BandLikelihood(
            rows.where(mask), bands.where(mask), design, placement, additions, *rest
        )

    def residuals(self, point: Parameters) -> Array:
        """Return the rows' normal-equivalent residuals, as `_standardise` defines them."""
        return self._standardise(point, self._fit(point)[0])[0]

    def replicate(self, point: Parameters, rng: np.random.Generator) -> Array:
        """Simulate each row's observed prevalence, as a proportion, given the parameters."""
        scale = np.exp(point.log_sigma) * self._data.observations.scale
        return noise.simulate_observations(self._fit(point)[0], scale, self._settings, rng)

    def linearise(self, point: Parameters) -> tuple[Array, Array]:
        """Return the residuals, and the fitted values' Jacobian (rows, terms) on the same scale."""
        dates, nodes, _ = self._data
        logit, d_eta, current, roots = self._fit(point)
        features = nodes.cells.features[self._node]
        d_coefficients = d_eta.swapaxes(0, 1) @ features  # (rows, components, features)
        d_coefficients[:, 0] += d_coefficients[:, 1]
        smkextra = point.latent[nodes.smkextra_at[dates.country[self._date]]]
        d_coefficients[:, 1, 0] -= d_coefficients[:, 0, 0] * expit(smkextra + density.USUAL_HAZARD)
        d_period = d_eta.sum(axis=(0, 2))[:, None]
        d_current = np.sum(d_eta * self._current, axis=0) * current
        young = np.exp(point.latent[nodes.young_at]) * nodes.youth[self._node]

        effect = current[:, 0] / (1 + young[:, 0])

        size = dates.basis.shape[1]
        curves = (dates.basis @ roots[:, :size, :size])[self._variants.T, self._date]
        jacobian = np.column_stack(
            [
                *(
                    d_coefficients[:, component, : len(terms)]
                    for component, terms in enumerate(coef.BY_COMPONENT)
                ),
                d_current.sum(axis=1) * -np.expm1(-effect / density.SOFTNESS) / effect,
                np.sum(d_current * young / (1 + young), axis=1),
                d_period * np.c_[dates.decades[self._date], curves[0] - curves[1], curves[1]],
                np.ones((len(logit), 3)),
            ]
        )
        residuals, derivative = self._standardise(point, logit)
        return residuals, jacobian * derivative[:, None]

    def _fit(self, point: Parameters) -> tuple[Array, Array, Array, Array]:
        """Return each row's fitted logit, and its derivatives in the linear predictors.

        The derivatives are (components, rows, nodes). They are followed by two intermediate
        results: the current-use effect at each node, and the square roots of the AR(2) covariances.
        """
        (dates, nodes, observations), flat = self._data, point.flat.astype(float)
        log_distance = flat[dates.log_distance_at[0] :][: len(dates.process.counts)]
        roots = autoregression.roots(dates.process, log_distance)
        daily, current = density.node_predictors(dates, nodes, roots, flat)
        current = current[self._node]
        shares = expit(daily[:, self._node] + self._current * current) * self._is_used
        by_node = self._weight * np.prod(1 - shares, axis=0)
        non_users = by_node.sum(axis=1).clip(1e-12, 1 - 1e-12)
        logit = np.log(1 / non_users - 1) + flat[observations.effects_at].sum(axis=1)
        return logit, shares * by_node / (non_users * (1 - non_users))[:, None], current, roots

    def _standardise(self, point: Parameters, logit: Array) -> tuple[Array, Array]:
        """Return residuals whose normal log density equals the rows' Student-t log density.

        The equality is up to a constant. The second result is minus their derivative in `logit`.
        """
        observations, sigma = self._data.observations, np.exp(point.log_sigma)
        nu, fitted = self._settings.degrees_of_freedom, noise.arcsine_transform(logit)
        residual = (observations.transformed - fitted) / observations.scale
        square = np.maximum((residual / sigma) ** 2, 1e-12)
        shrinkage = np.sqrt((nu + 1) * np.log1p(square / nu) / square)
        derivative = (nu + 1) / (nu + square) / shrinkage
        return residual * shrinkage, derivative * np.sin(fitted) / 2 / observations.scale
