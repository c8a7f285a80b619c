"""The period effects of the world, the regions and the countries, which both sexes share.

The increments of an area's curve follow an AR(2) process. At rho = 0, the base model, the curve is
a random walk, and a larger rho makes its slope persist. The latents are the process's innovations.
Those up to the last survey are sampled, and later ones are drawn from their prior afterwards.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from smokecast.core.settings import ExtendedSettings
from smokecast.models import Array
from smokecast.models.inference.priors import autoregression
from smokecast.models.inference.priors.hierarchy import HierarchyBuilder, Parameters
from smokecast.models.prevalence.extended.design import ExtendedDesign
from smokecast.models.prevalence.naming import Variable

Area = tuple[str, ...]  # () is the world, (region,) a region, and (region, code) a country


def num_seen(design: ExtendedDesign, year: Array) -> int:
    """Count the increments up to the last one that enters the likelihood of surveys in `year`."""
    (seen,) = np.nonzero(design.by_year(np.unique(year))["period"].any(axis=0))
    return max(int(seen.max(initial=0)) + 1, 2)


def increment_years(design: ExtendedDesign) -> Array:
    """Return the knot at which each increment ends."""
    return design.periods.centres[1:]


def after_break(design: ExtendedDesign, year: int) -> Array:
    """Mark the increments that move the curve after `year`. Each does so up to the next knot."""
    return increment_years(design) + design.knot_spacing > year


class PeriodCurves:
    """Declares the curves' innovations, and converts draws of them to increments."""

    def __init__(
        self,
        builder: HierarchyBuilder,
        scale_at: int,
        design: ExtendedDesign,
        year: Array,
        settings: ExtendedSettings,
    ) -> None:
        """Declare the PC distances of rho and the breaks. `scale_at` is the group of the sd."""
        self._builder, self._scale_at, self._breaks = builder, scale_at, sorted(settings.breaks)
        years = increment_years(design)
        self._size, self._years = len(years), years[: num_seen(design, year)]
        self.process = autoregression.Process(
            np.array(
                [0, *(after_break(design, settings.breaks[area]).sum() for area in self._breaks)]
            ),
            np.array([self._size, settings.break_form == "marginal"]),
            np.array([settings.rho.exceeds, settings.gamma.exceeds], float),
        )
        # By level. The factor makes the scale the sd of a country's increments when rho is 0.
        self._shares = np.array([*settings.period_shares, 1])
        self._shares *= np.sqrt(autoregression.curve_variance(0.0))
        tail_probabilities = [settings.rho, *[settings.gamma] * len(self._breaks)]
        self.log_distance_at = np.concatenate(
            [builder.precisions((1, -np.log(each.probability))) for each in tail_probabilities]
        )
        self.at: dict[Area, Array] = {}  # each area's innovations, plus its parent's

    def declare(self, area: Area) -> None:
        """Declare an area's innovations. Its parent's must have been declared."""
        self.at[area] = self._builder.normals(
            self._years.shape,
            sd=self._shares[len(area)],
            parent=self.at[area[:-1]] if area else -1,
            group=self._scale_at,
        )

    def variant(self, area: Area) -> int:
        """Return the index of an area's AR(2) variant: its own break, else the world's, else 0."""
        known = [name for name in (*area[1:], "World") if name in self._breaks]
        return 1 + self._breaks.index(known[0]) if known else 0

    def for_sampler(self) -> autoregression.Curves:
        """Describe the curves for the sampler's conditional whitening."""
        return autoregression.Curves(
            self.process,
            self.log_distance_at[:1],
            np.array(self._years.shape),
            np.array([at[0] for at in self.at.values()]),
            np.array([self.at[area[:-1]][0] if area else -1 for area in self.at]),
            np.array(list(map(self.variant, self.at))),
        )

    def roots(self, draws: Parameters) -> Array:
        """Return each variant's matrix from innovations to increments, for each draw."""
        return self._per_draw(lambda each: autoregression.roots(self.process, each), draws)

    def variables(self, draws: Parameters) -> dict[str, Variable]:
        """Return rho, the gammas, and each area's own increments up to the last survey."""
        size = len(self._years)
        roots = self.roots(draws)[..., :size, :size].astype(draws.latent.dtype)

        def stacked(areas: Sequence[Area]) -> Array:
            curves = [
                np.matvec(roots[..., self.variant(area), :, :], self._deviation(draws, area))
                for area in areas
            ]
            return np.stack(curves, axis=-2)

        rho, *gamma = np.moveaxis(self._per_draw(self._parameters, draws), -1, 0)
        variables = {
            "rho": Variable(rho),
            "world_period": Variable(stacked([()])[..., 0, :], self._years),
        }
        for depth, level in ((1, "region"), (2, "country")):
            areas = [area for area in self.at if len(area) == depth]
            names = [area[-1] for area in areas]
            variables[f"{level}_period"] = Variable(stacked(areas), names, self._years)
        if gamma:
            variables["gamma"] = Variable(np.stack(gamma, axis=-1), self._breaks)
        return variables

    def increments(
        self, area: Area, draws: Parameters, roots: Array, rng: np.random.Generator
    ) -> Array:
        """Return all of an area's own increments, drawing from the prior those not sampled."""
        sd = self._shares[len(area)] * np.exp(-draws.log_precision[..., [self._scale_at]] / 2)
        innovations = sd * rng.standard_normal((*sd.shape[:-1], self._size))
        if area in self.at:
            innovations[..., : len(self._years)] = self._deviation(draws, area)
        return np.matvec(roots[..., self.variant(area), :, :], innovations)

    def _deviation(self, draws: Parameters, area: Area) -> Array:
        """Return an area's own innovations."""
        parent = draws.latent[..., self.at[area[:-1]]] if area else 0
        return draws.latent[..., self.at[area]] - parent

    def _parameters(self, log_distance: Array) -> list[float]:
        """Convert log scaled PC distances to rho, followed by the gamma of each break."""
        pairs = [
            autoregression.parameters(self.process, log_distance, variant)
            for variant in range(len(log_distance))
        ]
        return [pairs[0][0], *(gamma for _, gamma in pairs[1:])]

    def _per_draw(self, function: Callable[[Array], ArrayLike], draws: Parameters) -> Array:
        """Apply `function` to each draw of the log distances, keeping the leading axes."""
        log_distance = draws.log_precision[..., self.log_distance_at]
        flat = np.ascontiguousarray(log_distance.reshape(-1, log_distance.shape[-1]), float)
        values = np.array([function(each) for each in flat])
        return values.reshape(*log_distance.shape[:-1], *values.shape[1:])
