"""Arranges survey rows for the compiled log density, and linearises them to initialise a fit."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit

from smokecast.core.settings import ExtendedSettings
from smokecast.core.vocabulary import DEFINITIONS, PRODUCTS, SEXES
from smokecast.models import Array
from smokecast.models.inference.priors import autoregression
from smokecast.models.inference.priors.hierarchy import Parameters
from smokecast.models.numerics import xla_ffi
from smokecast.models.prevalence.coefficients import COMPONENTS, SPLINE_SIZE
from smokecast.models.prevalence.extended import date_terms, density, density_data, noise
from smokecast.models.prevalence.extended.design import (
    BY_AGE,
    BY_AGE_AND_COHORT,
    ExtendedDesign,
    centred_youth,
    lateness,
    youth,
)
from smokecast.models.prevalence.extended.joint_rows import JointRows

BATCH_NODES = 500  # roughly, since a batch holds whole countries
# The value of a date to which each term adds. The AR(2) curves add to PERIOD too.
VALUE_OF = {
    "drift": density_data.PERIOD,
    "damped_drift": density_data.PERIOD,
    "coarse_period": density_data.PERIOD,
    "break_step": density_data.PERIOD,
    "young_period": density_data.YOUNG_PERIOD,
    "intercept": density_data.INTERCEPT,
    "smkextra_intercept": density_data.SMKEXTRA,
    "anyextra_intercept": density_data.ANYEXTRA,
    "anyextra_drift": density_data.ANYEXTRA,
    "current": density_data.CURRENT,
    "current_young": density_data.LOG_YOUNG,
    "late_current": density_data.LATE,
    "late_current_young": density_data.LATE_YOUNG,
}


class Additions(NamedTuple):
    """Where the likelihood finds each parameter in a flat point, and how it loads on them."""

    parts: Array  # (countries, names, 2): the latents of a coefficient's two parts, or -1
    loadings: Array  # (sexes, names, 2)
    means: Array  # (names,)
    process: autoregression.Process
    log_distance: int  # the log scaled PC distance of rho
    curves: Array  # (countries, 2, innovations): its region's totals, and its own
    variants: Array  # (countries, 2), of the process
    country: Array  # (rows,), as are the rest
    regularity: Array
    effects: Array  # (rows, effects): the survey effects
    effect_loadings: Array

    def where(self, mask: Array) -> "Additions":
        """Keep only the rows in `mask`, and their countries."""
        kept, country = np.unique(self.country[mask], return_inverse=True)
        by_country = {name: getattr(self, name)[kept] for name in ("parts", "curves", "variants")}
        by_row = {name: getattr(self, name)[mask] for name in self._fields[-3:]}
        return self._replace(country=country, **by_country, **by_row)


class BandLikelihood:
    """The Student-t likelihood of survey rows, each an average over its age band and sexes."""

    def __init__(
        self,
        surveys: JointRows,
        design: ExtendedDesign,
        additions: Additions,
        settings: ExtendedSettings,
    ) -> None:
        """Group the rows into dates, bands and nodes, and list the latents that each depends on."""
        self._surveys, self._design, self._additions = surveys, design, additions
        self._settings, rows, country = settings, surveys.rows, additions.country
        keys = np.c_[country, rows.year, rows.age, rows.band_width, surveys.sex_weights > 0]
        _, first, band = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        of_band, sex, age, weight = surveys.where(first).nodes()
        row = first[of_band]
        dates, date = np.unique(
            np.c_[len(SEXES) * country[row] + sex, rows.year[row]], axis=0, return_inverse=True
        )
        order = np.argsort(date, kind="stable")
        self._date, age = date[order], age[order]

        by_age = design.by_age_and_cohort(rows.year[row][order], age)
        by_year = design.by_year(dates[:, 1])
        terms = (*BY_AGE_AND_COHORT, *BY_AGE, *VALUE_OF)
        columns = np.concatenate([design.columns[term] for term in terms])
        shifts = np.arange(len(DEFINITIONS)) - design.base_definition
        by_row = (
            additions.effects,
            additions.effect_loadings,
            band,
            rows.definition * len(PRODUCTS) + rows.product,
            noise.arcsine_transform(rows.logit),
            noise.scale(rows, surveys.bands, additions.regularity, settings),
        )
        degrees_of_freedom = np.array([settings.degrees_of_freedom], float)
        self._observations = density_data.Observations(*by_row, degrees_of_freedom)
        by_band = np.argsort(band, kind="stable")
        batches = np.r_[np.unique(country[row][::BATCH_NODES]), len(additions.parts)]
        self._data = density_data.DensityData(
            density_data.Terms(
                additions.parts[:, columns].reshape(len(additions.parts), -1).copy(),
                additions.loadings[:, columns].reshape(len(SEXES), -1).copy(),
                additions.means[columns],
            ),
            density_data.Dates(
                additions.process,
                np.array([additions.log_distance]),
                additions.curves[..., 0].copy(),
                additions.variants,
                by_year["period"][:, : additions.curves.shape[-1]].copy(),
                np.hstack([by_year[term] for term in VALUE_OF]).T.copy(),
                np.repeat(list(VALUE_OF.values()), [by_year[term].shape[1] for term in VALUE_OF]),
                lateness(dates[:, 1]),
                dates[:, 0].copy(),
                np.searchsorted(self._date, range(len(dates) + 1)),
            ),
            density_data.Nodes(
                np.outer(shifts, design.current_loadings).ravel(),
                np.hstack([by_age[term] for term in BY_AGE_AND_COHORT]).copy(),
                of_band[order],
                weight[order],
                youth(age),
                centred_youth(age),
            ),
            density_data.Observations._make(
                [*(field[by_band] for field in by_row), degrees_of_freedom]
            ),
            np.column_stack(
                [
                    np.searchsorted(each, batches)
                    for each in (dates[:, 0] // len(SEXES), country[first], country[by_band])
                ]
            ),
        )

        # Every pair of a row and a node of its band.
        membership = sparse.csr_array((weight[order], (of_band[order], np.arange(len(order)))))
        pairs = membership[band].tocoo()
        self._row, self._node = pairs.coords
        self._weight = pairs.data
        self._shift = np.outer(design.current_loadings, shifts[rows.definition])[:, self._row]
        self._is_used = np.arange(len(COMPONENTS))[:, None] <= rows.product[self._row]

        # A part that a country lacks has no derivative, so it can point to any of its latents.
        parts_at = self._data.terms.parts_at
        (self._parts,) = np.nonzero((parts_at >= 0).any(axis=0))
        self._has_part = parts_at[:, self._parts][country] >= 0
        curves = additions.curves[country].reshape(len(country), -1)
        parts = np.where(self._has_part, parts_at[:, self._parts][country], curves[:, -1:])
        self.columns = np.c_[parts, curves, additions.effects]

    @property
    def density(self) -> density.BandDensity:
        """Return the compiled log likelihood, for the sampler."""
        return density.BandDensity(xla_ffi.addresses(self._data))

    def where(self, mask: Array) -> "BandLikelihood":
        """Return the likelihood of the rows in `mask`, as a function of the same latents."""
        return BandLikelihood(
            self._surveys.where(mask), self._design, self._additions.where(mask), self._settings
        )

    def residuals(self, point: Parameters) -> Array:
        """Return the rows' normal-equivalent residuals, as `_standardise` defines them."""
        return self._standardise(point, self._fit(point)[0])[0]

    def replicate(self, point: Parameters, rng: np.random.Generator) -> Array:
        """Simulate each row's observed prevalence, as a proportion, given the parameters."""
        scale = np.exp(point.log_sigma) * self._observations.scale
        return noise.simulate_observations(self._fit(point)[0], scale, self._settings, rng)

    def linearise(self, point: Parameters) -> tuple[Array, Array]:
        """Return the residuals, and the fitted values' Jacobian (rows, terms) on the same scale."""
        (terms, dates, nodes, *_), observations = self._data, self._observations
        logit, d_eta, values, roots = self._fit(point)
        node, date = self._node, self._date[self._node]
        d_values = self._value_derivatives(d_eta, values[date].T)

        d_parts, d_curve = np.zeros(self._has_part.shape), np.zeros((len(logit), 1))
        for sex, loadings in enumerate(terms.loadings):
            (own,) = np.nonzero(dates.unit[date] % len(SEXES) == sex)

            def total(weights: Array, columns: Array, features: Array, own: Array = own) -> Array:
                """Add up weighted rows of `features` over this sex's nodes of each survey row."""
                entries = weights[own], (self._row[own], columns[own])
                return sparse.csr_array(entries, (len(logit), len(features))) @ features

            by_date = np.zeros((len(logit), len(dates.value)))
            for value, weights in enumerate(d_values):
                is_in = dates.value == value
                by_date[:, is_in] = total(weights, date, dates.features[is_in].T)
            by_age = [total(each, node, nodes.features[:, :SPLINE_SIZE]) for each in d_eta[1:]]
            surface = total(d_values[density_data.PERIOD], node, nodes.features)
            d_coefficients = np.hstack([surface, *by_age, by_date])
            d_parts += d_coefficients[:, self._parts // 2] * loadings[self._parts]
            d_curve = d_curve + total(d_values[density_data.PERIOD], date, dates.basis)

        size, variants = dates.basis.shape[1], self._additions.variants[self._additions.country]
        regional, own_curve = (d_curve @ roots[:, :size, :size])[variants.T, range(len(logit))]
        jacobian = np.hstack(
            [d_parts * self._has_part, regional - own_curve, own_curve, observations.loadings]
        )
        residuals, derivative = self._standardise(point, logit)
        return residuals, jacobian * derivative[:, None]

    def current_use_jacobian(self, point: Parameters) -> Array:
        """Return what `linearise` would for each sex's `date_terms.current_effects`: (rows, 8)."""
        logit, d_eta, _, _ = self._fit(point)
        d_effect, young = self._effect_derivatives(d_eta), self._data.nodes.youth[self._node]
        sex = self._data.dates.unit[self._date[self._node]] % len(SEXES)
        by_pair = np.column_stack([each * factor for each in d_effect for factor in (1, young)])
        jacobian = np.zeros((len(logit), len(SEXES), by_pair.shape[1]))
        np.add.at(jacobian, (self._row, sex), by_pair)
        return jacobian.reshape(len(logit), -1) * self._standardise(point, logit)[1][:, None]

    def _effect_derivatives(self, d_eta: Array) -> Array:
        """Convert derivatives in the predictors to those in the early and the late effect."""
        weight = self._data.dates.lateness[self._date[self._node]]
        return np.sum(d_eta * self._shift, axis=0) * [1 - weight, weight]

    def _value_derivatives(self, d_eta: Array, values: Array) -> Array:
        """Convert derivatives in the predictors to those in the dates' values: (values, pairs)."""
        nodes, (cig, smkextra, anyextra) = self._data.nodes, d_eta
        gap_slope = expit(values[density_data.SMKEXTRA] + date_terms.USUAL_HAZARD)
        derivatives = np.empty(values.shape)
        derivatives[density_data.PERIOD] = surface = cig + smkextra + anyextra
        derivatives[density_data.YOUNG_PERIOD] = surface * nodes.centred_youth[self._node]
        derivatives[density_data.INTERCEPT] = cig + smkextra
        derivatives[density_data.SMKEXTRA] = smkextra - (cig + smkextra) * gap_slope
        derivatives[density_data.ANYEXTRA] = anyextra

        # The early and the late current-use effect are stacked: (2, pairs).
        latent, log_young, late, late_young = values[density_data.CURRENT :]
        d_effect = self._effect_derivatives(d_eta)
        young = np.exp([log_young, log_young + late_young]) * nodes.youth[self._node]
        latents = np.array([latent - late / 2, latent + late / 2])
        d_latent = d_effect * (1 + young) * expit(latents / date_terms.SOFTNESS)
        d_young = d_effect * young * date_terms.positive(latents)
        derivatives[density_data.CURRENT], derivatives[density_data.LOG_YOUNG] = (
            d_latent.sum(0),
            d_young.sum(0),
        )
        derivatives[density_data.LATE] = (d_latent[1] - d_latent[0]) / 2
        derivatives[density_data.LATE_YOUNG] = d_young[1]
        return derivatives

    def _fit(self, point: Parameters) -> tuple[Array, Array, Array, Array]:
        """Return each row's fitted logit, and its derivatives in the linear predictors.

        The derivatives are (components, pairs of a row and a node). They are followed by two
        intermediate results: the dates' values, and the square roots of the AR(2) covariances.
        """
        dates, observations, flat = self._data.dates, self._observations, point.flat.astype(float)
        log_distance = flat[dates.log_distance_at[0] :][: len(dates.process.counts)]
        roots = autoregression.roots(dates.process, log_distance)
        values, eta, current = density.node_predictors(self._data, roots, flat)
        shares = expit(eta[:, self._node] + self._shift * current[self._node]) * self._is_used
        by_node = self._weight * np.prod(1 - shares, axis=0)
        non_users = np.bincount(self._row, by_node).clip(1e-12, 1 - 1e-12)
        effects = np.sum(flat[observations.effects_at] * observations.loadings, axis=1)
        d_eta = shares * by_node / (non_users * (1 - non_users))[self._row]
        return np.log(1 / non_users - 1) + effects, d_eta, values, roots

    def _standardise(self, point: Parameters, logit: Array) -> tuple[Array, Array]:
        """Return residuals whose normal log density equals the rows' Student-t log density.

        The equality is up to a constant. The second result is minus their derivative in `logit`.
        """
        observations, sigma = self._observations, np.exp(point.log_sigma)
        nu, fitted = self._settings.degrees_of_freedom, noise.arcsine_transform(logit)
        residual = (observations.transformed - fitted) / observations.scale
        square = np.maximum((residual / sigma) ** 2, 1e-12)
        shrinkage = np.sqrt((nu + 1) * np.log1p(square / nu) / square)
        derivative = (nu + 1) / (nu + square) / shrinkage
        return residual * shrinkage, derivative * np.sin(fitted) / 2 / observations.scale
