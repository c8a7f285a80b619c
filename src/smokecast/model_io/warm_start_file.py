"""Stores a global fit's `WarmStart` as one row of Parquet, for the next run to begin from."""

import hashlib
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import polars as pl

from smokecast.models.inference.mcmc.sampling import Fit
from smokecast.models.inference.mcmc.warm_start import WarmStart
from smokecast.models.inference.priors.hierarchy import Hierarchy, Parameters
from smokecast.models.prevalence import naming
from smokecast.models.prevalence.naming import Variable

NAME = "warm_start.parquet"
ARRAYS = ("modes", "log_masses", "points")


def layout(prior: Hierarchy, variables_fn: Callable[[Parameters], Mapping[str, Variable]]) -> str:
    """Return a hash that identifies a fit's parameters, their order and their bounds."""
    blank = prior.split(np.zeros((1, 1, len(prior.mean) + len(prior.shape) + 1)))
    names = repr(naming.labels(variables_fn(blank))).encode()
    arrays = b"".join(each.tobytes() for each in (prior.parent, prior.group, prior.upper))
    return hashlib.sha256(names + arrays).hexdigest()


def write(folder: Path, fit: Fit, layout: str) -> None:
    """Write the file of a fit with this layout."""
    if not (start := fit.next_start):
        return
    columns = {
        name: pl.Series(value[None]) if name in ARRAYS else pl.Series([value])
        for name, value in start._asdict().items()
    }
    pl.DataFrame({"layout": [layout], **columns}).write_parquet(folder / NAME)


def read(path: Path, layout: str) -> WarmStart | None:
    """Read the file, unless it is that of a fit with other parameters."""
    frame = pl.read_parquet(path, glob=False)
    if frame["layout"].item() != layout or frame.columns[1:] != list(WarmStart._fields):
        return None
    return WarmStart._make(
        np.array(frame[name].to_numpy()[0]) if name in ARRAYS else frame[name].item()
        for name in WarmStart._fields
    )
