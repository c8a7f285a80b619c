"""Each fit's stored draws as a NetCDF file in ArviZ's layout."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import xarray as xr

from smokecast import sql
from smokecast.core.progress import Update
from smokecast.storage import warehouse


def write(folder: Path, connection: sql.Connection, update: Update) -> None:
    """Write one NetCDF file for each fit that did not fail."""
    run = warehouse.find_run(connection)
    chains = json.loads(run["settings"])["sampler"]["chains"]
    attributes = {
        "inference_library": "smokecast",
        "run_id": run["run_id"],
        "caveat": run["caveat"] or "",
    }
    fits = connection.sql("select country, sex from convergence where failure is null").fetchall()
    (folder / "posteriors" / "countries").mkdir(parents=True)
    for done, (country, sex) in enumerate(fits):
        update(done / len(fits), "")
        which = f"country = {sql.literal(country)}" if country else "stage = 'global'"
        draws = connection.sql(f"from posterior_draws where {which} and sex = '{sex}'").pl()
        groups = draws.partition_by("parameter_group", as_dict=True)
        variables = {name: _variable(name, group, chains) for (name,), group in groups.items()}
        name = f"countries/{country}_{sex}" if country else f"global_{sex}"
        dataset = xr.Dataset(variables, attrs=attributes)
        dataset.to_netcdf(
            folder / "posteriors" / f"{name}.nc", group="posterior", engine="h5netcdf"
        )


def _variable(name: str, group: pl.DataFrame, chains: int) -> xr.DataArray:
    """Reshape a parameter group to (chain, draw, *labels). Its last label varies fastest."""
    axes = [list(dict.fromkeys(axis)) for axis in zip(*group["labels"].to_list(), strict=True)]
    values = group["draws"].explode().to_numpy().reshape(len(group), -1).T
    values = values.reshape(chains, -1, *map(len, axes))
    coordinates = {"chain": np.arange(chains), "draw": np.arange(values.shape[1])}
    labelled = {f"{name}_dim_{place}": axis for place, axis in enumerate(axes)}
    return xr.DataArray(values, list((coordinates | labelled).items()))
