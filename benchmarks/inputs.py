"""Times `validate` on simulated files: up to ten times WHO size, and full-size UN layouts."""

import gzip
from functools import cache, partial
from pathlib import Path

import numpy as np
import polars as pl

from smokecast.inputs import reference
from smokecast.synthetic.simulated_surveys import SCALES, simulate, write_workbook
from support import results
from support.results import Results, figure
from support.versions import Version

CASES = {
    "few": "100 survey rows",
    "who": "A workbook of WHO size",
    "tenfold": "Ten times as many rows",
    "wide": "WHO size, and population in the wide layout",
    "long": "100 rows, and a UN long file of 8.5 million rows in two gzipped parts",
}
UN_LOCATIONS = 555  # with the aggregates
UN_PARTS = (range(1950, 2024), range(2024, 2101))


def write_long_file(path: Path, years: range) -> None:
    """Write a population file with the UN's columns and made-up counts."""
    places = reference.shipped("location_codes")
    aggregates = pl.DataFrame({"location": range(1000, 1000 + UN_LOCATIONS - len(places))})
    grid = pl.DataFrame({"Time": years}).join(pl.DataFrame({"age": range(101)}), how="cross")
    rng, age = np.random.default_rng(1), pl.col("age")
    with gzip.open(path, "wb", compresslevel=3) as file:
        for order, (number, code) in enumerate(
            pl.concat([aggregates, places], how="diagonal").select(places.columns).rows()
        ):
            male, female = rng.uniform(100, 400, (2, len(grid))).round(3)
            iso3 = pl.lit(code and code.upper(), pl.String)
            grid.select(
                SortOrder=order,
                LocID=number,
                Notes=pl.lit(None, pl.String),
                ISO3_code=iso3,
                ISO2_code=iso3.str.head(2),
                SDMX_code=number,
                LocTypeID=4,
                LocTypeName=pl.lit("Country/Area"),
                ParentID=900,
                Location=pl.lit(f"Simulated place {number}"),
                VarID=2,
                Variant=pl.lit("Medium"),
                Time="Time",
                MidPeriod=pl.col("Time") + 0.5,
                AgeGrp=age.cast(pl.String).replace("100", "100+"),
                AgeGrpStart=age,
                AgeGrpSpan=pl.when(age < 100).then(1).otherwise(-1),
                PopMale=male,
                PopFemale=female,
                PopTotal=(male + female).round(3),
            ).write_csv(file, include_header=order == 0)


@cache
def simulated() -> tuple[pl.DataFrame, pl.DataFrame]:
    return simulate(reference.regions(None), SCALES["who"], seed=1)[:2]


def write_case(case: str, folder: Path) -> list[object]:
    """Write a case's files, and return the flags that name them."""
    (surveys, population), parts = simulated(), []
    if case in ("few", "long"):
        surveys = surveys.head(100)
    if case == "tenfold":
        surveys = pl.concat(surveys.with_columns(pl.col("title_pri") + f" {n}") for n in range(10))
    if case == "wide":
        parts = [folder / "weights.csv"]
        population.write_csv(*parts)
    if case == "long":
        parts = [folder / f"long-{years[0]}.csv.gz" for years in UN_PARTS]
        for path, years in zip(parts, UN_PARTS, strict=True):
            write_long_file(path, years)
    write_workbook(surveys, folder / "surveys.xlsx")
    return ["--surveys", folder / "surveys.xlsx", *(["--population", *parts] if parts else [])]


def main() -> None:
    options = results.parser(__doc__, CASES).parse_args()
    saved, version, rows = Results("inputs", options), Version(options.folder), []

    def measure(case: str) -> dict[str, float]:
        with version.project(compiled=None) as project:
            return project.run("validate", *write_case(case, project.root))

    for case in options.parts:
        cost = saved.get(case, partial(measure, case))
        rows.append([CASES[case], *(figure(cost[key]) for key in ("wall", "cpu", "memory"))])
    saved.table(
        ["`validate`", "wall seconds", "CPU seconds", "memory, GB"], rows, "Simulated files."
    )


if __name__ == "__main__":
    main()
