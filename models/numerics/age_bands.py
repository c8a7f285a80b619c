"""Gaussian quadrature for the population-weighted mean over an age band."""

from typing import NamedTuple

import numpy as np

from smokecast.core.vocabulary import AGES
from smokecast.models import Array

POPULATION_FLOOR = 1e-6  # added at every age, so that an empty band takes an unweighted mean


class Bands(NamedTuple):
    """Each row's quadrature nodes and weights. A narrow band's unused nodes have weight 0."""

    age: Array  # (rows, nodes)
    weight: Array  # (rows, nodes), summing to 1
    share: Array  # (rows,): the band's share of all adults

    def where(self, mask: Array) -> "Bands":
        """Select the rows in a mask."""
        return Bands(*(field[mask] for field in self))


def quadrature(start_age: Array, end_age: Array, people: Array, max_nodes: int) -> Bands:
    """Return the Gauss rule of each band, with its population as the measure.

    `people` is (rows, AGES), and a band is cut at the first and last of those ages. A rule of n
    nodes gives the exact mean of a polynomial of degree 2n - 1. The nodes are the eigenvalues of
    the Jacobi matrix, and the weights are the squared first entries of its eigenvectors (Golub and
    Welsch, 1969, Mathematics of Computation 23).
    """
    ages, people = np.array(AGES, float), people + POPULATION_FLOOR
    is_inside = (np.minimum(start_age, ages[-1])[:, None] <= ages) & (ages <= end_age[:, None])
    total = np.sum(people * is_inside, axis=1)
    shares = people * is_inside / total[:, None]
    counts = np.minimum(1 + (is_inside.sum(axis=1) + 3) // 9, max_nodes)

    age, weight = np.full((len(total), max_nodes), ages[0]), np.zeros((len(total), max_nodes))
    for count in np.unique(counts):
        own = shares[counts == count]
        powers = ((ages - (own @ ages)[:, None]) / 30)[..., None] ** np.arange(count)
        orthogonal, _ = np.linalg.qr(np.sqrt(own)[..., None] * powers)
        nodes, vectors = np.linalg.eigh(orthogonal.mT @ (ages[:, None] * orthogonal))
        age[counts == count, :count], weight[counts == count, :count] = nodes, vectors[:, 0] ** 2
    return Bands(age, weight, total / people.sum(axis=1))


def midpoints(age: Array) -> Bands:
    """Return bands of one node each, which is how the reference model treats an age band."""
    return Bands(age[:, None], np.ones((len(age), 1)), np.ones(len(age)))
