"""The small tables that ship with smokecast, or the user's own in their place."""

from importlib.resources import files
from pathlib import Path

import polars as pl

from smokecast import sql
from smokecast.core.errors import InputError
from smokecast.core.settings import ProjectionSettings
from smokecast.inputs.layouts import REGIONS
from smokecast.inputs.reading import Reading
from smokecast.inputs.words.countries import Countries


def shipped(name: str) -> pl.DataFrame:
    """Read one of the package's reference tables."""
    return pl.read_csv((files("smokecast") / "reference" / f"{name}.csv").read_bytes())


def countries() -> Countries:
    """Return the reader of the shipped countries' names, codes and numbers."""
    names = dict(shipped("regions").select("country", "name").rows())
    numbers = shipped("location_codes").select("location", "country").rows()
    codes = {f"{number:{width}}": code for number, code in numbers for width in ("", "03")}
    codes |= {code: code for code in [*names, *codes.values()]}
    return Countries(names, codes, shipped("country_names").rows())


def regions(path: Path | None, encoding: str | None = None) -> pl.DataFrame:
    """Return the checked table of country, name and region: the user's, or the shipped one."""
    if path is None:
        return shipped("regions")

    # Great Expectations is slow to import, and the shipped table does not need it.
    from smokecast.expectations.regions import suites
    from smokecast.inputs.checking import check

    reading, frames = Reading(encoding), list[pl.DataFrame]()
    if not reading.read([path], REGIONS, lambda _, batches: frames.extend(batches)):
        raise InputError("The region table cannot be read.", reading.faults)
    with sql.connect() as connection:
        sql.store(connection, "raw_regions", pl.concat(frames, how="diagonal"))
        sql.create(connection, "staging/region_rows")
        if problems := check(connection, suites(), reading.sources).problems:
            raise InputError("The region table has wrong values.", problems)
        return connection.sql("select country, name, region from region_rows order by country").pl()


def standard_population(settings: ProjectionSettings) -> pl.DataFrame:
    """Return the standard population as age_group and share, where the shares sum to 1."""
    table = shipped("standard_population")
    size = pl.Series(settings.standard_population or table["percent"], dtype=pl.Float64)
    return table.select("age_group", share=size / size.sum())
