"""Indexes the variables of one parent and its children, and attaches their priors.

The fixed effects come first, followed by one block of random effects for each child.
"""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from smokecast.models import Array
from smokecast.models.transitions.specification import Prior, RateGrids, Smoothing, Specification

# Each kind of prior: the scale on its sd, and the step in the grid to a difference's other end.
KINDS = {
    "value": ("value_scale", (0, 0)),
    "age_difference": ("age_scale", (1, 0)),
    "time_difference": ("time_scale", (0, 1)),
}


class Variable(NamedTuple):
    """One scalar of the model, with its prior and the labels of the `variables` table."""

    type: str  # rate, rate_multiplier, value_multiplier, noise_multiplier, or one of the scales
    prior: Prior
    is_random: bool = False
    rate: str | None = None
    covariate: str | None = None
    node: str | None = None
    group: str | None = None
    subgroup: str | None = None
    age: float | None = None
    time: float | None = None


class Role(NamedTuple):
    """How a grid enters the model. A base is a parent's rate; the others add to a logarithm."""

    target: str  # a rate, value or noise
    is_base: bool
    covariate: str
    integrand: str
    ages: tuple[float, ...]
    times: tuple[float, ...]


class Grid(NamedTuple):
    """One function of age and time: its role, and the indices of its values."""

    role: Role
    at: Array  # (ages, times), among the variables


class Link(NamedTuple):
    """A prior on a variable, or on its difference from the next one in age or time."""

    kind: str
    variable: int
    next: int  # or -1
    prior: Prior
    scale: int  # the variable that multiplies its sd, or -1


class VariableIndex:
    """All variables, grids and prior terms of one fit."""

    def __init__(
        self, specification: Specification, parent: str, subgroups: Mapping[str, Sequence[str]]
    ) -> None:
        """Declare the variables. `subgroups` maps each child to its survey series."""
        self.variables: list[Variable] = []
        self.links: list[Link] = []
        self._scales: dict[tuple[int, str], int] = {}
        rates: dict[str, RateGrids] = {name: each for name, each in specification.rates if each}

        of_rate = [
            (smoothing, {"rate": name, "node": node})
            for name, each in rates.items()
            for node, smoothing in [
                (parent, each.parent),
                (None, each.children),
                *each.child.items(),
            ]
            if node in (parent, None, *subgroups)
        ]
        of_multiplier = [
            (smoothing, {"covariate": each.covariate, "group": group})
            for each in specification.multipliers
            for smoothing, group in ((each.group, parent), (each.subgroups, None))
        ]
        for smoothing, labels in [*of_rate, *of_multiplier]:
            self._declare_scales(smoothing, labels)

        self.fixed = [
            self._declare(each.parent, name, is_base=True, type="rate", rate=name, node=parent)
            for name, each in rates.items()
        ] + self._declare_multipliers(specification, parent, None, None)
        self.sizes = [len(self.variables)]
        self.by_child: dict[str, list[Grid]] = {}
        self.by_subgroup: dict[str, list[Grid]] = {}
        for child, own in subgroups.items():
            self.by_child[child] = [
                self._declare(smoothing, name, type="rate", rate=name, node=child, is_random=True)
                for name, each in rates.items()
                if (smoothing := each.child.get(child, each.children))
            ]
            for subgroup in own:
                self.by_subgroup[subgroup] = self._declare_multipliers(
                    specification, parent, child, subgroup
                )
            self.sizes += filter(None, [len(self.variables) - sum(self.sizes)])

        # (sums, children): the effects that must add up to zero.
        summed = [
            [
                grid.at.ravel()
                for own in self.by_child.values()
                for grid in own
                if grid.role.target == name
            ]
            for name, each in rates.items()
            if each.zero_sum
        ]
        self.zero_sums = [indices for each in summed for indices in np.transpose(each)]

    def grids(self, child: str, subgroup: str | None = None) -> list[Grid]:
        """Return the grids that affect a row. A node that is not a child gets only the parent's."""
        return [
            *self.fixed,
            *self.by_child.get(child, ()),
            *self.by_subgroup.get(subgroup or "", ()),
        ]

    def _declare_scales(self, smoothing: Smoothing | None, labels: dict[str, Any]) -> None:
        """Declare the variables that multiply the sds of a smoothing's priors."""
        for kind, (name, _) in KINDS.items():
            if prior := getattr(smoothing, name, None):
                self._scales[id(smoothing), kind] = len(self.variables)
                self.links.append(Link("value", len(self.variables), -1, prior, -1))
                self.variables.append(Variable(name, prior, **labels))

    def _declare_multipliers(
        self, specification: Specification, group: str, child: str | None, subgroup: str | None
    ) -> list[Grid]:
        """Declare the covariate effects of a subgroup, or those of the group if it is None."""
        grids = []
        for each in specification.multipliers:
            is_on_rate = each.on not in ("value", "noise")
            labels: dict[str, Any] = {
                "type": "rate_multiplier" if is_on_rate else f"{each.on}_multiplier",
                "rate": each.on if is_on_rate else None,
                "covariate": each.covariate,
                "is_random": bool(subgroup),
            }
            if smoothing := each.subgroups if subgroup else each.group:
                labels |= {"group": group, "node": child, "subgroup": subgroup}
                grids.append(self._declare(smoothing, each.on, each.integrand, **labels))
        return grids

    def _declare(
        self,
        smoothing: Smoothing,
        target: str,
        integrand: str = "prevalence",
        is_base: bool = False,
        **labels: Any,
    ) -> Grid:
        """Declare a variable at each point of a grid, with its value and difference priors."""
        ages, times = smoothing.ages, smoothing.times
        at = len(self.variables) + np.arange(len(ages) * len(times)).reshape(len(ages), -1)
        for age, time in product(range(len(ages)), range(len(times))):
            prior = smoothing.priors("value", age, time)
            self.variables.append(Variable(prior=prior, age=ages[age], time=times[time], **labels))
            for kind, (_, (older, later)) in KINDS.items():
                if age + older < len(ages) and time + later < len(times):
                    other = -1 if kind == "value" else at[age + older, time + later]
                    scale = self._scales.get((id(smoothing), kind), -1)
                    prior = smoothing.priors(kind, age, time)
                    self.links.append(Link(kind, at[age, time], other, prior, scale))
        return Grid(
            Role(target, is_base, labels.get("covariate", "one"), integrand, ages, times), at
        )
