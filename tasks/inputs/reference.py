"""The small tables that ship with smokecast, or the user's own in their place."""

from importlib.resources import files
from pathlib import Path

import polars as pl

from smokecast.errors import InputError
from smokecast.settings import ProjectionSettings


def shipped(name: str) -> pl.DataFrame:
    return pl.read_csv((files("smokecast") / "reference" / f"{name}.csv").read_bytes())


def regions(path: Path | None) -> pl.DataFrame:
    """country, name, region"""
    if path is None:
        return shipped("regions")

    # Great Expectations is slow to import, and the shipped table does not need it.
    from smokecast.expectations.suites import region_rules
    from smokecast.tasks.inputs.checking import check
    from smokecast.tasks.inputs.reading import REGIONS, read_files

    raw = read_files([path], REGIONS)
    staged = raw.with_columns(pl.col("country").str.to_lowercase()).with_columns(
        is_code=pl.col("region").is_in(pl.col("country").implode())
    )
    if found := check(staged, raw, region_rules()):
        raise InputError("The region table has wrong values.", [problem for _, problem in found])
    return staged.select(REGIONS.required).sort("country")


def standard_population(settings: ProjectionSettings) -> pl.DataFrame:
    """age_group, and share, which sums to 1."""
    table = shipped("standard_population")
    size = pl.Series(settings.standard_population or table["percent"], dtype=pl.Float64)
    return table.select("age_group", share=size / size.sum())
