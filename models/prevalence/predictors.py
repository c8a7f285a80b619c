"""The compiled linear predictors of daily use, and their vector-Jacobian product."""

from typing import NamedTuple

import numpy as np

from smokecast.models import Array
from smokecast.models.numerics.compiled import (
    IndexMatrix,
    Indices,
    Matrix,
    Vector,
    compiled,
    inlined,
)
from smokecast.models.prevalence import coefficients as coef
from smokecast.models.prevalence.design import Design

WIDTH = 32  # the 26 features, padded to whole vector registers


class Cells(NamedTuple):
    """The design matrix by cell. A cell is a country, year and age; cells are sorted by country."""

    coefficients: IndexMatrix  # (countries, components * WIDTH): each feature's latent, or -1
    starts: Indices  # (countries + 1,)
    features: Matrix  # (cells, WIDTH)


def build_cells(
    design: Design, coefficients: Array, country: Array, year: Array, age: Array
) -> Cells:
    """Build the design matrix for cells with the given `country`, `year` and `age`.

    `coefficients` (countries, 47) holds the index of each coefficient among the latents.
    """
    features = np.zeros((len(country), WIDTH))
    values = np.hstack(design.features(year, age))
    features[:, : values.shape[1]] = values
    indices = np.full((len(coefficients), len(coef.COMPONENTS), WIDTH), -1)
    for component, terms in enumerate(coef.BY_COMPONENT):
        indices[:, component, : len(terms)] = coefficients[:, terms]
    starts = np.searchsorted(country, range(len(coefficients) + 1))
    return Cells(indices.reshape(len(indices), -1), starts, features)


@compiled
def predict(cells: Cells, latent: Vector) -> Matrix:
    """Return each component's linear predictor of daily use: (components, cells)."""
    predictors = np.empty((3, len(cells.features)))
    _predict(cells, latent, predictors, np.empty((3, WIDTH)))
    return predictors


@compiled
def predict_vjp(cells: Cells, grad_predictors: Matrix, gradient: Vector) -> None:
    """Add to `gradient`, over the latents, the vector-Jacobian product of `predict`."""
    _predict_vjp(cells, grad_predictors, gradient, np.empty((3, WIDTH)))


@inlined
def _predict(cells: Cells, latent: Vector, predictors: Matrix, buffer: Matrix) -> None:
    """Fill `predictors`. `buffer` holds one country's coefficients at a time."""
    features = cells.features
    for country in range(len(cells.coefficients)):
        for column in range(3 * WIDTH):
            at = cells.coefficients[country, column]
            buffer[column // WIDTH, column % WIDTH] = latent[at] if at >= 0 else 0.0
        for cell in range(cells.starts[country], cells.starts[country + 1]):
            cig = smkextra = anyextra = 0.0
            for term in range(features.shape[1]):
                cig += features[cell, term] * buffer[0, term]
                smkextra += features[cell, term] * buffer[1, term]
                anyextra += features[cell, term] * buffer[2, term]
            predictors[0, cell], predictors[1, cell], predictors[2, cell] = cig, smkextra, anyextra


@inlined
def _predict_vjp(cells: Cells, grad_predictors: Matrix, gradient: Vector, buffer: Matrix) -> None:
    """Add to `gradient`. `buffer` accumulates the gradient of one country at a time."""
    features = cells.features
    for country in range(len(cells.coefficients)):
        for term in range(WIDTH):
            buffer[0, term] = buffer[1, term] = buffer[2, term] = 0
        for cell in range(cells.starts[country], cells.starts[country + 1]):
            cig, smkextra, anyextra = (
                grad_predictors[0, cell],
                grad_predictors[1, cell],
                grad_predictors[2, cell],
            )
            for term in range(features.shape[1]):
                feature = features[cell, term]
                buffer[0, term] += feature * cig
                buffer[1, term] += feature * smkextra
                buffer[2, term] += feature * anyextra
        for column in range(3 * WIDTH):
            at = cells.coefficients[country, column]
            if at >= 0:
                gradient[at] += buffer[column // WIDTH, column % WIDTH]
