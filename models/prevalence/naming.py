"""Named parameters, flattened to columns for diagnostics."""

from collections.abc import Collection, Mapping
from itertools import product

import numpy as np

from smokecast.models import Array


class Variable:
    """A parameter array whose trailing axes are labelled by `axes`, after any chains and draws."""

    def __init__(self, values: Array, *axes: Collection[object]) -> None:
        self.values, self.axes = values, axes


def columns(variables: Mapping[str, Variable]) -> Array:
    """Flatten the variables into one array: (chains, draws, parameters)."""
    return np.concatenate(
        [each.values.reshape(*each.values.shape[:2], -1) for each in variables.values()], axis=-1
    )


def labels(variables: Mapping[str, Variable]) -> list[tuple[str, str, list[str]]]:
    """Return the group, name and index labels of each of `columns`.

    An example is `("country_age", "country_age[nor, 2]", ["nor", "2"])`.
    """
    return [
        (group, f"{group}[{', '.join(index)}]" if index else group, list(index))
        for group, variable in variables.items()
        for index in product(*(map(str, axis) for axis in variable.axes))
    ]
