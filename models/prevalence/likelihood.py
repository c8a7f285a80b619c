"""The likelihood of survey rows, arranged for a cheap gradient.

Rows that differ only in definition and product share their three predictors, so they are grouped
into cells. Cells are tiled by country, so that coefficients are looked up once a tile.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from smokecast.models import Array
from smokecast.models.prevalence import coefficients as coef
from smokecast.models.prevalence.design import Design, Rows
from smokecast.vocabulary import DEFINITIONS, PRODUCTS


class Placement(NamedTuple):
    """Where a fit keeps, among its latents, the terms that each row needs."""

    coefficients: Array  # (countries, 47)
    country: Array  # (rows,): the row's line of `coefficients`
    survey: Array  # (rows,)


class Cells(NamedTuple):
    main_index: Array  # (heads, 10, tiles), among the latents
    interaction_index: Array  # (16,)
    current_index: Array  # ()
    survey_index: Array  # (tiles, cells)
    main: Array  # (10, tiles, cells)
    interaction: Array  # (tiles, cells, 16)
    current_loadings: Array  # (heads,)
    weight: Array  # (definitions, products, tiles, cells): summed over rows, and 0 in padding
    logit: Array  # the same shape: the rows' weighted mean
    scatter: Array  # (): the rows' weighted sum of squares around those means
    num_rows: Array  # ()

    def log_density(self, latent: Array, log_sigma: Array) -> jax.Array:
        """Up to a constant."""
        # XLA's batched matrix products are slower than this at such small sizes.
        cig, smkextra, anyextra = jnp.sum(latent[self.main_index][..., None] * self.main, axis=1)
        cig += self.interaction @ latent[self.interaction_index] + latent[self.survey_index]
        # (heads, definitions, 1, 1)
        current = jnp.outer(self.current_loadings * latent[self.current_index], jnp.arange(2))
        current = current[:, :, None, None]

        # On the odds scale, smoked = cigarettes + logistic(m) (1 - cigarettes) needs no division.
        odds_cigarettes = jnp.exp(cig) * jnp.exp(current[0])
        odds_smoked = odds_cigarettes + jnp.exp(smkextra) * jnp.exp(current[1]) * (
            1 + odds_cigarettes
        )
        odds_any = odds_smoked + jnp.exp(anyextra) * jnp.exp(current[2]) * (1 + odds_smoked)
        logits = (cig + current[0], jnp.log(odds_smoked), jnp.log(odds_any))

        squares = self.scatter + jnp.sum(
            sum(
                self.weight[:, k] * (self.logit[:, k] - logit) ** 2
                for k, logit in enumerate(logits)
            )
        )
        return -squares * jnp.exp(-2 * log_sigma) / 2 - self.num_rows * log_sigma


def cell_keys(rows: Rows, placement: Placement) -> tuple[Array, Array]:
    """The distinct (country, survey, year, age), sorted, and each row's place among them."""
    keys = np.column_stack([placement.country, placement.survey, rows.year, rows.age])
    return np.unique(keys, axis=0, return_inverse=True)


def tile(rows: Rows, design: Design, placement: Placement, tile_size: int) -> Cells:
    keys, cell = cell_keys(rows, placement)
    country = keys[:, 0].astype(int)
    tiles_needed = -(-np.bincount(country) // tile_size)
    first_slot = tile_size * (np.cumsum(tiles_needed) - tiles_needed)
    slot = first_slot[country] + np.arange(len(keys)) - np.searchsorted(country, country)
    num_slots = tile_size * tiles_needed.sum()

    def tiled(values: Array) -> Array:
        """(distinct cells, ...) -> (tiles, cells, ...)"""
        padded = np.zeros((num_slots, *values.shape[1:]), values.dtype)
        padded[slot] = values
        return padded.reshape(-1, tile_size, *values.shape[1:])

    place = (cell, rows.definition, rows.product)
    weight, total = np.zeros((2, len(keys), len(DEFINITIONS), len(PRODUCTS)))
    np.add.at(weight, place, rows.weight)
    np.add.at(total, place, rows.weight * rows.logit)
    mean = np.divide(total, weight, out=total, where=weight > 0)

    features = design.features(keys[:, 2], keys[:, 3])
    by_tile = np.repeat(placement.coefficients, tiles_needed, axis=0)
    return Cells(
        main_index=by_tile.T[coef.MAIN],
        interaction_index=placement.coefficients[0, coef.INTERACTION],
        current_index=placement.coefficients[0, coef.CURRENT],
        survey_index=tiled(keys[:, 1].astype(int)),
        main=tiled(features.main).transpose(2, 0, 1),
        interaction=tiled(features.interaction),
        current_loadings=design.current_loadings,
        weight=tiled(weight).transpose(2, 3, 0, 1),
        logit=tiled(mean).transpose(2, 3, 0, 1),
        scatter=rows.weight @ (rows.logit - mean[place]) ** 2,
        num_rows=np.asarray(float(len(cell))),
    )
