"""The survey rows of men, of women and of both together, as one fit takes them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from smokecast.core.vocabulary import SEXES
from smokecast.models import Array
from smokecast.models.numerics.age_bands import Bands
from smokecast.models.prevalence import projection
from smokecast.models.prevalence.design import Design, Rows

BOTH = "both"


class JointRows(NamedTuple):
    """Survey rows whose quadrature nodes span the sexes: men's first, and then women's."""

    rows: Rows
    sex: Array  # (rows,): a name in SEXES, or BOTH
    bands: Bands  # (rows, sexes * nodes)

    @classmethod
    def stack(cls, by_sex: Mapping[str, tuple[Rows, Bands]]) -> "JointRows":
        """Join each sex's rows. The nodes of rows for BOTH must span the sexes already."""
        parts = []
        for sex, (rows, bands) in by_sex.items():
            if sex != BOTH:
                weights = [bands.weight * (sex == each) for each in SEXES]
                bands = Bands(np.tile(bands.age, len(SEXES)), np.hstack(weights), bands.share)
            if len(rows.year):
                parts.append((*rows, np.full(len(rows.year), sex), *bands))
        *fields, sexes, age, weight, share = map(np.concatenate, zip(*parts, strict=True))
        return cls(Rows(*fields), sexes, Bands(age, weight, share))

    def where(self, mask: Array) -> "JointRows":
        """Return the rows that `mask` selects."""
        return JointRows(self.rows.where(mask), self.sex[mask], self.bands.where(mask))

    @property
    def sex_weights(self) -> Array:
        """Return each sex's share of each row's population: (rows, sexes)."""
        return self.bands.weight.reshape(len(self.sex), len(SEXES), -1).sum(axis=-1)

    def nodes(self) -> tuple[Array, Array, Array, Array]:
        """Return the row, index into SEXES, age and weight of every node, in order of row."""
        row, node = np.nonzero(self.bands.weight)
        sex = node * len(SEXES) // self.bands.weight.shape[1]
        return row, sex, self.bands.age[row, node], self.bands.weight[row, node]

    def expected(self, design: Design, coefficients: Array) -> Array:
        """Return one country's rows' prevalence (rows, draws), from (sexes, draws, names)."""
        row, sex, age, weight = self.nodes()
        means = np.zeros((len(self.sex), coefficients.shape[1]))
        for index, draws in enumerate(coefficients):
            if len(at := row[sex == index]):
                values = projection.prevalence(
                    design, self.rows.year[at], age[sex == index], draws.astype(float)
                )[self.rows.definition[at], self.rows.product[at], range(len(at))]
                np.add.at(means, at, values * weight[sex == index, None])
        return means


def across_sexes(bands: Sequence[Bands], adults: Sequence[Array]) -> Bands:
    """Combine each sex's nodes of the same rows, given the sex's adult population (rows,).

    The shares add up, since a survey of both sexes has the respondents of each.
    """
    people = np.array([each.share * total for each, total in zip(bands, adults, strict=True)])
    weights = [
        each.weight * share[:, None]
        for each, share in zip(bands, people / people.sum(axis=0), strict=True)
    ]
    ages, shares = [each.age for each in bands], [each.share for each in bands]
    return Bands(np.hstack(ages), np.hstack(weights), np.sum(shares, axis=0))
