"""A fit's variables as a table, with their priors, estimates and residuals."""

import numpy as np
import polars as pl

from smokecast.models import Array
from smokecast.models.transitions import fitting
from smokecast.models.transitions.posterior import TransitionPosterior
from smokecast.models.transitions.variables import KINDS

TEXTS = ("type", "rate", "covariate", "node", "group", "subgroup")
PRIOR = pl.Struct(
    {"density": pl.String}
    | dict.fromkeys(["mean", "sd", "lower", "upper", "eta", "nu"], pl.Float64)
)


def table(
    posterior: TransitionPosterior, mode: fitting.TransitionMode, draws: Array
) -> pl.DataFrame:
    """Tabulate each model variable with its priors, its estimate and sd, and its residuals."""
    layout = posterior.layout
    schema = dict.fromkeys(TEXTS, pl.String) | {"age": pl.Float64, "time": pl.Float64}
    labels = {name: [getattr(each, name) for each in layout.variables] for name in schema}
    priors: dict[str, list[object]] = {kind: [None] * len(layout.variables) for kind in KINDS}
    for link in layout.links:
        prior, (lower, upper) = link.prior, link.prior.bounds
        priors[link.kind][link.variable] = {
            "density": "constant" if prior.is_known else prior.density,
            "mean": lower if prior.is_known else prior.mean,
            "sd": prior.sd,
            "lower": lower if np.isfinite(lower) else None,
            "upper": upper if np.isfinite(upper) else None,
            "eta": prior.eta if prior.is_log else None,
            "nu": prior.nu if prior.density.endswith("student") else None,
        }
    residuals = {kind: np.full(len(layout.variables), np.nan) for kind in KINDS}
    link_residuals = posterior.residuals(mode.position, mode.linearised.expected)[1]
    for link, residual in zip(posterior.links, link_residuals, strict=True):
        residuals[link.kind][link.variable] = residual

    sd = draws.std(axis=0, ddof=1)
    if not np.ptp(draws[:, posterior.is_outer], axis=0).any():
        sd[posterior.is_outer] = fitting.outer_sd(posterior, mode)
    return pl.DataFrame(labels, schema).with_columns(
        pl.Series("effect", ["random" if each.is_random else "fixed" for each in layout.variables]),
        *(pl.Series(f"{kind}_prior", each, PRIOR) for kind, each in priors.items()),
        pl.Series("estimate", posterior.values(mode.position)),
        pl.Series("sd", sd, nan_to_null=True),
        *(
            pl.Series(f"{kind}_residual", each, nan_to_null=True)
            for kind, each in residuals.items()
        ),
    )
