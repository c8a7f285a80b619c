"""Times `validate` on simulated files: at WHO size, at ten times that, and on full-size UN layouts.

python benchmarks/inputs.py [FOLDER]
"""

import gzip
from pathlib import Path

import numpy as np
import polars as pl
from measuring import in_folder, measure

import smokecast
from smokecast.inputs import reference
from smokecast.synthetic.simulated_surveys import SCALES, simulate, write_workbook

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


def main(folder: Path) -> None:
    """Write the input files, and print what it costs to validate each case."""
    surveys, population, *_ = smokecast.simulate("who", folder)
    table, _, _ = simulate(reference.regions(None), SCALES["who"], seed=1)
    copies = [table.with_columns(pl.col("title_pri") + f" {copy}") for copy in range(10)]
    write_workbook(pl.concat(copies), folder / "tenfold.xlsx")
    write_workbook(table.head(100), folder / "few.xlsx")
    parts = [folder / f"long-{years[0]}.csv.gz" for years in UN_PARTS]
    for path, years in zip(parts, UN_PARTS, strict=True):
        write_long_file(path, years)

    cases = {
        "100 rows": [folder / "few.xlsx"],
        f"{len(table):,} rows": [surveys],
        f"{10 * len(table):,} rows": [folder / "tenfold.xlsx"],
        f"{len(table):,} rows and wide population": [surveys, "--population", population],
        "100 rows and the UN's long file": [folder / "few.xlsx", "--population", *parts],
    }
    for name, arguments in cases.items():
        print(f"{name}: {measure('validate', '--workspace', folder, '--surveys', *arguments)}")


if __name__ == "__main__":
    in_folder(main)
