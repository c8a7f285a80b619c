"""Pools countries' draws within each sex, year and age group."""

from collections.abc import Mapping, Sequence

import numpy as np

from smokecast.models import Array
from smokecast.models.numerics.compiled import add_multiple, compiled


class Pool:
    """The population-weighted mean of some countries' draws, which are added one at a time."""

    def __init__(self, people: Mapping[str, Array]) -> None:
        """Each country's `people` are (sexes, years, groups). An empty group is pooled evenly."""
        total = sum(people.values())
        self._shares = {
            country: np.divide(own, total, np.full(own.shape, 1 / len(people)), where=total > 0)
            for country, own in people.items()
        }
        self._sums: list[Array] = []

    def add(self, country: str, groups: Sequence[Array]) -> None:
        """Add a member's draws, which are (groups, years, ...) for each sex."""
        self._sums = self._sums or [np.zeros_like(of_sex) for of_sex in groups]
        for total, shares, draws in zip(self._sums, self._shares.pop(country), groups, strict=True):
            rows = shares.T.ravel().astype(draws.dtype)
            _add_rows(total.reshape(len(rows), -1), rows, draws.reshape(len(rows), -1))

    def groups(self) -> Sequence[Array]:
        """Return the pooled draws, in the shape of the members'."""
        if self._shares:
            raise ValueError(f"the draws of {', '.join(self._shares)} were never added")
        return self._sums


@compiled
def _add_rows(total: Array, shares: Array, draws: Array) -> None:
    for row in range(len(total)):
        add_multiple(total[row], shares[row], draws[row])
