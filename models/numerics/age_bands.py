"""A mean over an age band, weighted by population, from a few well-chosen ages."""

from typing import NamedTuple

import numpy as np

from smokecast.core.vocabulary import AGES
from smokecast.models import Array

SOMEONE = 1e-6  # at every age, so that a band with no people takes a plain mean


class Bands(NamedTuple):
    """A narrow band needs fewer nodes, and its spare ones have no weight."""

    age: Array  # (rows, nodes)
    weight: Array  # (rows, nodes), summing to 1
    share: Array  # (rows,), of all adults

    def where(self, mask: Array) -> "Bands":
        return Bands(*(field[mask] for field in self))


def quadrature(start_age: Array, end_age: Array, people: Array, max_nodes: int) -> Bands:
    """`people` is (rows, AGES). A band is cut at the first and last of those ages.

    These are Gauss's rules for the population as a measure, so n nodes give the exact mean of a
    polynomial of degree 2n - 1.
    """
    ages, people = np.array(AGES, float), people + SOMEONE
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
    """As the reference model reads a band."""
    return Bands(age[:, None], np.ones((len(age), 1)), np.ones(len(age)))
