"""The extended model's convergence at full size, with several seeds and on dense data."""

from itertools import combinations

import numpy as np
import polars as pl
import pytest

import smokecast
from tests.support.commands import query

SEEDS = (1, 2, 3)


def converged_at_once(run):
    print(fits := query(run, "from convergence"))
    return fits["meets_standard", "attempts"].rows() == [(True, 1)] * 2


@pytest.fixture(scope="module")
def real_runs(real_data, tmp_path_factory):
    files = [real_data / "surveys.xlsx", real_data / "more/surveys.csv"], real_data / "weights.csv"
    return [
        smokecast.run(
            *files, tmp_path_factory.mktemp("seed"), model="extended", seed=seed, until="agg"
        )
        for seed in SEEDS
    ]


def test_each_seed_converges_at_its_first_attempt(real_runs):
    assert all(list(map(converged_at_once, real_runs)))


def test_seeds_agree_to_within_monte_carlo_error(real_runs):
    estimates = """select mean, sd / sqrt(ess) from prevalence
        where year in (2010, 2025, 2040) and definition = 'current' and weighting = 'standardised'
        order by area, sex, product, year"""
    for first, second in combinations((query(run, estimates).to_numpy().T for run in real_runs), 2):
        scores = (first[0] - second[0]) / np.hypot(first[1], second[1])
        print(
            f"differences in standard errors: sd {scores.std():.2f}, most {abs(scores).max():.1f}"
        )
        assert scores.std() < 1.2
        assert np.abs(scores).max() < 5.5


def test_dense_surveys_of_one_indicator_converge_and_cover_the_truth(tmp_path):
    surveys, population, truth, *_ = smokecast.simulate("dense", tmp_path)
    run = smokecast.run(
        surveys, population, tmp_path / "w", config=tmp_path / "dense.toml", until="agg"
    )
    assert converged_at_once(run)
    both = query(
        run, "from prevalence where weighting = 'crude' and year between 2000 and 2020"
    ).join(
        pl.read_csv(truth)
        .rename({"country": "area"})
        .filter(definition="current", product="cigarettes"),
        on=["area", "sex", "year", "definition", "product"],
    )
    coverage = both.select(pl.col("prevalence").is_between("lower", "upper").mean()).item()
    print(f"{len(both)} true values, of which {coverage:.1%} are covered")
    assert coverage > 0.85
