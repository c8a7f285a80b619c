"""The compiled linear map from the latents to each head's predictor for daily use, and back."""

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
    """A cell is a country, year and age. They are sorted by country."""

    coefficients: IndexMatrix  # (countries, heads * WIDTH): each feature's latent, or -1
    starts: Indices  # (countries + 1,)
    features: Matrix  # (cells, WIDTH)


def build_cells(
    design: Design, coefficients: Array, country: Array, year: Array, age: Array
) -> Cells:
    """`coefficients` (countries, 47) are places among the latents; the rest is for each cell."""
    features = np.zeros((len(country), WIDTH))
    values = np.hstack(design.features(year, age))
    features[:, : values.shape[1]] = values
    places = np.full((len(coefficients), len(coef.COMPONENTS), WIDTH), -1)
    for head, terms in enumerate(coef.BY_COMPONENT):
        places[:, head, : len(terms)] = coefficients[:, terms]
    starts = np.searchsorted(country, range(len(coefficients) + 1))
    return Cells(places.reshape(len(places), -1), starts, features)


@compiled
def predict(cells: Cells, latent: Vector) -> Matrix:
    """(heads, cells)"""
    predictors = np.empty((3, len(cells.features)))
    _predict(cells, latent, predictors, np.empty((3, WIDTH)))
    return predictors


@compiled
def predict_vjp(cells: Cells, slopes: Matrix, gradient: Vector) -> None:
    """Add to the latents' gradient, from the slopes in the predictors."""
    _pull(cells, slopes, gradient, np.empty((3, WIDTH)))


@inlined
def _predict(cells: Cells, latent: Vector, predictors: Matrix, own: Matrix) -> None:
    features = cells.features
    for country in range(len(cells.coefficients)):
        for place in range(3 * WIDTH):
            at = cells.coefficients[country, place]
            own[place // WIDTH, place % WIDTH] = latent[at] if at >= 0 else 0.0
        for cell in range(cells.starts[country], cells.starts[country + 1]):
            cig = smkextra = anyextra = 0.0
            for term in range(features.shape[1]):
                cig += features[cell, term] * own[0, term]
                smkextra += features[cell, term] * own[1, term]
                anyextra += features[cell, term] * own[2, term]
            predictors[0, cell], predictors[1, cell], predictors[2, cell] = cig, smkextra, anyextra


@inlined
def _pull(cells: Cells, slopes: Matrix, gradient: Vector, own: Matrix) -> None:
    features = cells.features
    for country in range(len(cells.coefficients)):
        for term in range(WIDTH):
            own[0, term] = own[1, term] = own[2, term] = 0
        for cell in range(cells.starts[country], cells.starts[country + 1]):
            cig, smkextra, anyextra = slopes[0, cell], slopes[1, cell], slopes[2, cell]
            for term in range(features.shape[1]):
                feature = features[cell, term]
                own[0, term] += feature * cig
                own[1, term] += feature * smkextra
                own[2, term] += feature * anyextra
        for place in range(3 * WIDTH):
            at = cells.coefficients[country, place]
            if at >= 0:
                gradient[at] += own[place // WIDTH, place % WIDTH]
