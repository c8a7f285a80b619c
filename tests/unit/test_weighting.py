import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smokecast.core.settings import ProjectionSettings, Target
from smokecast.core.vocabulary import AGE_GROUPS, DEFINITIONS, PRODUCTS
from smokecast.inputs import reference
from smokecast.models.monte_carlo.diagnostics import diagnose
from smokecast.storage.step_cache import File
from smokecast.tasks.estimates.aggregate import SummaryOptions, write_summaries

STANDARD = np.array(
    [8.47, 8.22, 7.93, 7.61, 7.15, 6.59, 6.04, 5.37, 4.55, 3.72, 2.96, 2.21, 1.52, 1.545]
)
SEXES = {"male": [0], "female": [1], "both": [0, 1]}
YEARS = (2010, 2025)
TARGETS = [
    Target(name="fall", years=[2025], base_year=2010, reduction=0.3),
    Target(name="level", years=[2025], level=0.25),
]


def summarise(packed, population):
    """(countries, sexes, years, draws, groups) in 65535ths; the same without draws."""
    countries = [f"c{index}" for index in range(len(packed))]
    people = pl.DataFrame(
        list(product(countries, ["male", "female"], YEARS, AGE_GROUPS)),
        ["country", "sex", "year", "age_group"],
        orient="row",
    ).with_columns(population=population.ravel().astype(float))
    keys = pl.DataFrame(
        list(product(["male", "female"], YEARS, DEFINITIONS, PRODUCTS, range(packed.shape[3]))),
        ["sex", "year", "definition", "product", "draw"],
        orient="row",
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for country, values in zip(countries, packed, strict=True):
            values = np.repeat(values[:, :, None], 6, axis=2)  # the same for every indicator
            table = keys.hstack(pl.DataFrame(values.reshape(-1, 14).astype(np.uint16), AGE_GROUPS))
            # Shuffled, since nothing may depend on the order of the rows.
            table = table.with_columns(country=pl.lit(country)).sample(
                fraction=1, shuffle=True, seed=0
            )
            table.write_parquet(folder / f"predictions-{country}.parquet")
        summary = SummaryOptions(
            reference.standard_population(ProjectionSettings()), TARGETS, 0.9, 2, packed.shape[3]
        )
        predictions = {code: File(folder / f"predictions-{code}.parquet", "") for code in countries}
        write_summaries(folder, {"all": countries}, predictions, people, summary)
        names = ("summaries", "probabilities", "series")
        return [
            pl.read_parquet(folder / f"{name}.parquet").filter(
                definition="current", product="smoked"
            )
            for name in names
        ]


def test_pooling_worked_by_hand():
    # Country 0 has 300 young men at 20% and 100 old men at 40%. Country 1 has 100 old men at 80%.
    # There are 500 young women in country 0, at 0%. Every other group is empty, and at 100%.
    packed, population = np.full((2, 2, 2, 20, 14), 65535), np.zeros((2, 2, 2, 14))
    for (country, sex, group), (people, fifths) in {
        (0, 0, 0): (300, 1),
        (0, 0, 13): (100, 2),
        (1, 0, 13): (100, 4),
        (0, 1, 0): (500, 0),
    }.items():
        population[country, sex, :, group] = people
        packed[country, sex, :, :, group] = fifths * 13107
    summaries, _, _ = summarise(packed, population)

    def mean(sex, weighting):
        return summaries.filter(sex=sex, weighting=weighting, year=2010)["mean"].item()

    assert mean("male", "crude") == pytest.approx(180 / 500)
    assert mean("both", "crude") == pytest.approx(180 / 1000)
    rest = STANDARD[1:13].sum()
    assert mean("male", "standardised") == pytest.approx((8.47 * 0.2 + rest + 1.545 * 0.6) / 73.885)
    assert mean("both", "standardised") == pytest.approx(
        (8.47 * 0.075 + rest + 1.545 * 0.6) / 73.885
    )


def test_a_reduction_is_measured_within_each_draw():
    # Against 0.7 times the mean baseline of 0.5, the answer would be one half.
    base, later = np.repeat([[0.2, 0.2, 0.8, 0.8], [0.13, 0.15, 0.5, 0.55]], 5, axis=1)
    packed = np.rint(65535 * np.array([base, later]))[None, None, :, :, None] * np.ones(
        (1, 2, 1, 1, 14)
    )
    _, probabilities, _ = summarise(packed, np.ones((1, 2, 2, 14)))
    assert set(probabilities.filter(target="fall")["probability"]) == {0.75}
    assert set(probabilities.filter(target="level")["probability"]) == {0.5}


@settings(max_examples=10)
@given(st.integers(0, 1000), st.integers(1, 4))
def test_weighting_equals_numpy(seed, countries):
    rng = np.random.default_rng(seed)
    level = rng.uniform(0.1, 0.6, (1, 1, 2, 40, 1))
    packed = np.rint(65535 * level * rng.uniform(0.5, 1.5, (countries, 2, 2, 40, 14)))
    population = rng.integers(1, 1000, (countries, 2, 2, 14)) * (
        rng.random((countries, 2, 2, 14)) > 0.2
    )
    summaries, probabilities, series = summarise(packed, population)

    for (sex, members), weighting in product(SEXES.items(), ["crude", "standardised"]):
        values, people = packed[:, members] / 65535, population[:, members][:, :, :, None]
        users, adults = (values * people).sum(axis=(0, 1)), people.sum(axis=(0, 1))
        if weighting == "crude":
            draws = users.sum(axis=-1) / adults.sum(axis=-1)
        else:
            pooled = np.where(adults > 0, users / np.maximum(adults, 1), values.mean(axis=(0, 1)))
            draws = pooled @ STANDARD / STANDARD.sum()

        ours = summaries.filter(sex=sex, weighting=weighting).sort("year")
        expected = [draws.mean(1), draws.std(1, ddof=1), *np.quantile(draws, [0.05, 0.5, 0.95], 1)]
        np.testing.assert_allclose(
            ours["mean", "sd", "lower", "median", "upper"].to_numpy().T, expected
        )
        ours = probabilities.filter(sex=sex, weighting=weighting).sort("target")["probability"]
        assert ours.to_list() == [np.mean(draws[1] < 0.7 * draws[0]), np.mean(draws[1] < 0.25)]
        # ESS, unlike the summaries, depends on the draws being in sequence.
        ours = series.filter(sex=sex, weighting=weighting).sort("year")["ess_bulk"]
        np.testing.assert_allclose(ours, diagnose(draws.T.reshape(2, 20, 2)).ess_bulk)
