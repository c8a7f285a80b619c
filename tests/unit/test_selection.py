import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smokecast import sql

INDICATORS = [(d, p) for d in ("daily", "current") for p in ("cigarettes", "smoked", "any")]


def select(rows):
    """Each row is (indicator, observed, global mean, country mean). Gives the men's selection."""
    table = pl.DataFrame(
        [("a", "male", 2000, age, *INDICATORS[row[0]], *row[1:]) for age, row in enumerate(rows)],
        ["country", "sex", "year", "age", "definition", "product", "prevalence", "global", "own"],
        orient="row",
    ).insert_column(4, pl.col("age").alias("start_age"))
    fitted = pl.concat(
        table.with_columns(stage=pl.lit(stage), mean=pl.col(column).cast(float)).drop_nulls("mean")
        for stage, column in (("global", "global"), ("country", "own"))
    )
    with sql.connect() as connection:
        sql.store(connection, "observations", table.select(table.columns[:8]))
        sql.store(connection, "fitted", fitted.select(*table.columns[:7], "stage", "mean"))
        sql.store(connection, "areas", pl.DataFrame({"area": ["a"], "level": ["country"]}))
        sql.create(connection, "marts/indicator_rmse")
        women, men = connection.sql(sql.read("marts/published_stages")).pl().to_dicts()
    assert (women["selected_stage"], women["has_survey_data"]) == ("global", False)
    assert women["rmse_global"] is None
    return men


def test_votes_decide_and_not_the_mean_error():
    result = select([(0, 0.5, 0.6, 0.55), (1, 0.5, 0.6, 0.55), (2, 0.5, 0.5, 0.9)])
    assert result["selected_stage"] == "country"
    assert result["rmse_global"] == pytest.approx(0.2 / 3)
    assert result["rmse_country"] == pytest.approx(0.5 / 3)


@pytest.mark.parametrize(
    "rows",
    [
        pytest.param([(0, 0.5, 0.75, 0.25)], id="equal errors"),
        pytest.param([(0, 0.5, 0.6, 0.5), (1, 0.5, 0.5, 0.51)], id="equal votes"),
        pytest.param(
            [(0, 0.5, 0.75, 0.25), (1, 0.5, 0.9, 0.5)], id="a tied indicator votes global"
        ),
        pytest.param([(0, 0.5, 0.9, None)], id="no country fit"),
    ],
)
def test_any_tie_goes_to_the_global_stage(rows):
    assert select(rows)["selected_stage"] == "global"


@given(st.integers(0, 1000), st.integers(1, 30))
def test_selection_equals_numpy(seed, size):
    rng = np.random.default_rng(seed)
    indicator, values = rng.integers(6, size=size), rng.random((size, 3))
    errors = values[:, 1:] - values[:, :1]
    rmse = np.array([np.sqrt(np.mean(errors[indicator == k] ** 2, axis=0)) for k in set(indicator)])
    result = select([(k, *row) for k, row in zip(indicator.tolist(), values.tolist(), strict=True)])
    assert [result["rmse_global"], result["rmse_country"]] == pytest.approx(rmse.mean(axis=0))
    wins = np.mean(rmse[:, 1] < rmse[:, 0]) > 0.5
    assert result["selected_stage"] == ("country" if wins else "global")
