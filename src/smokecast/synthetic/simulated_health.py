"""Invented death rates, diseases and risks, in the layouts of the real ones."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from smokecast.core.vocabulary import AGES, SEXES
from smokecast.model_io.frames import grid

NAMES = ("mortality", "disease_rates", "relative_risks", "risk_decay")
YEAR = 2021
# Incidence at 70, the years in which it doubles, fatality, a smoker's risk, and its half-life.
DISEASES = {
    "chd": (0.008, 11, 0.04, 2.5, 6),
    "stroke": (0.004, 10, 0.06, 1.7, 6),
    "t2dm": (0.006, 25, 0.002, 1.4, 10),
    "copd": (0.005, 12, 0.015, 4.0, 12),
    "lung_cancer": (0.0015, 9, 0.6, 11.0, 9),
}


def tables(countries: Sequence[str], seed: int) -> dict[str, pl.DataFrame]:
    """Simulate the mortality, disease-rate, relative-risk and risk-decay tables, keyed by name."""
    rng = np.random.default_rng(seed)
    levels = pl.DataFrame({"country": countries, "level": rng.lognormal(0, 0.2, len(countries))})
    level = pl.col("level") * pl.when(sex="male").then(1.25).otherwise(0.8)
    shapes = pl.DataFrame(
        [(name, *each) for name, each in DISEASES.items()],
        ["disease", "at_70", "doubling", "fatality", "rr", "half_life"],
        orient="row",
    )

    age, year = pl.col("age_min"), pl.col("year_start")
    gompertz = 0.0005 + 0.02 * ((age - 68) / 10.5 - (year - YEAR) / 90).exp()
    mortality = (
        grid(country=countries, sex=SEXES, year_start=range(1950, 2051, 5), age_min=AGES[::5])
        .join(levels, on="country", maintain_order="left")
        .select(pl.exclude("level"), mx=(level * gompertz).clip(upper_bound=0.8))
    )

    incidence = (
        level
        * pl.col("at_70")
        * 2 ** ((pl.col("age").clip(upper_bound=85) - 70) / pl.col("doubling"))
    )
    # The balance of those who fall ill and those who die, in a population that ages steadily.
    odds = incidence / (pl.col("fatality") + np.log(2) / pl.col("doubling"))
    prevalence = odds / (1 + odds)
    rates = (
        grid(
            country=countries, year=[YEAR], disease=list(DISEASES), sex=SEXES, age=range(30, 96, 5)
        )
        .join(levels, on="country", maintain_order="left")
        .join(shapes, on="disease", maintain_order="left")
        .with_columns(
            incidence=incidence, prevalence=prevalence, death_rate=prevalence * pl.col("fatality")
        )
        .unpivot(
            ["incidence", "prevalence", "death_rate"],
            index=["country", "year", "disease", "sex", "age"],
            variable_name="measure",
        )
    )

    risks = pl.concat([shapes["disease", "rr"], pl.DataFrame({"disease": "all_cause", "rr": 2.2})])
    risks = risks.with_columns(
        status=pl.lit("current"),
        sex=pl.lit("both"),
        age_min=30,
        lower=pl.col("rr") / 1.15,
        upper=pl.col("rr") * 1.15,
    )
    decay = shapes.join(
        grid(sex=["both"], years_since_quit=range(0, 51, 5)),
        how="cross",
        maintain_order="left_right",
    )
    decay = decay.select(
        "disease",
        "sex",
        "years_since_quit",
        remaining=0.5 ** (pl.col("years_since_quit") / pl.col("half_life")),
    )
    return dict(zip(NAMES, (mortality, rates, risks, decay), strict=True))
