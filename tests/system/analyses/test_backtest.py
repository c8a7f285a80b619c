"""The backtest and the comparison, as a user runs them."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import smokecast
from smokecast import sql
from tests.support.analyses import CUTOFF, SHORT
from tests.support.commands import cli, query


@pytest.mark.stochastic
def test_scores_equal_a_plain_count(analysed):
    rows = query(analysed, "from backtest_predictions")
    seen = f"country in (select country from observations where year <= {CUTOFF})"
    later = query(analysed, f"from observations where year > {CUTOFF} and {seen}")
    scores = query(
        analysed, "from backtest_scores where breakdown = 'all' and split != 'all cutoffs'"
    )
    assert len(scores) == 2 * 4
    for score in scores.iter_rows(named=True):
        own, by_series = rows.filter(split=score["split"], method=score["method"]), []
        assert len(own) == len(later) if score["cutoff"] else set(own["country"]) == {"jpn", "kor"}
        for series in own.partition_by("country", "sex"):
            observed, mean, lower, upper = (
                100 * series["observed", "mean", "lower", "upper"].to_numpy().T
            )
            misses = np.maximum(lower - observed, 0) + np.maximum(observed - upper, 0)
            by_series.append(
                np.mean(
                    [
                        abs(mean - observed),
                        mean - observed,
                        misses == 0,
                        upper - lower + 40 * misses,
                    ],
                    axis=1,
                )
            )
        figures = [score[name] for name in ("absolute_error", "bias", "coverage", "interval_score")]
        assert figures == pytest.approx(np.mean(by_series, axis=0))
    # The simulated surveys obey the reference model, so its intervals should hold.
    assert scores.filter(cutoff=CUTOFF, method="global stage")["coverage"].item() > 0.88

    keys = ["country", "sex", "start_age", "end_age", "definition", "product"]
    earlier = query(analysed, f"from observations where year <= {CUTOFF}")
    last = (
        earlier.filter(pl.col("year") == pl.max("year").over(keys))
        .group_by(keys)
        .agg(pl.mean("prevalence"))
    )
    both = rows.filter(method="last value").join(last, on=keys)
    assert len(both) == len(later.join(last, on=keys)) > 0
    assert both["mean"].to_numpy() == pytest.approx(both["prevalence"].to_numpy())


def test_both_models_and_the_baselines_forecast_the_same_changes(analysed):
    counts = query(analysed, "select method, count(*) as n from backtest_changes group by method")
    models = {"reference", "global stage", "band mean", "extended"}
    assert set(counts["method"]) == models | {"no change", "line"}
    assert counts["n"].n_unique() == 1
    splits = query(analysed, "select distinct split from backtest_change_scores")["split"]
    assert set(splits) == {str(CUTOFF), "all cutoffs"}


@pytest.mark.usefixtures("no_reports")
def test_scoring_one_file_refits_nothing_and_changes_no_forecast(analysed, copy, files):
    with sql.connect(copy / "warehouse.duckdb") as connection:
        connection.execute(
            "update observations set source_file = 'b/more.csv' where country = 'jpn'"
        )
    options = {"config": files["short"], "score_only": "surveys.xlsx"}
    assert set(smokecast.backtest(CUTOFF, copy, **options).computed) <= {"forecasts"}
    for table, ignored in (("backtest_predictions", ""), ("backtest_changes", ", change_id")):
        rows = f"select * exclude (caveat{ignored}) from {table} where cutoff = {CUTOFF}"
        expected = query(analysed, f"{rows} and country != 'jpn' order by all")
        assert_frame_equal(query(copy, f"{rows} order by all"), expected)

    assert smokecast.backtest(CUTOFF, copy, **options).outcome == "unchanged"
    with sql.connect(copy / "warehouse.duckdb") as connection:
        connection.execute(
            "update observations set source_file = 'b/more.csv' where country = 'swe'"
        )
    assert smokecast.backtest(CUTOFF, copy, **options).outcome == "published"
    with pytest.raises(smokecast.InputError, match="no row to score with --hold-out"):
        smokecast.backtest((), copy, hold_out="jpn", **options)


@pytest.mark.usefixtures("no_reports")
def test_rows_after_the_cutoff_change_no_fit_and_no_forecast(analysed, copy, files):
    with sql.connect(copy / "warehouse.duckdb") as connection:
        connection.execute(f"""
            update observations set prevalence = 0.5, logit = 0, sample_size = 9
            where year > {CUTOFF};
            -- A new title, a new country, cohorts and years later than any other, and both sexes.
            insert into observations select * replace (
                2040 as year, 'new' as survey, 'new' as title, unnest(['nor', 'usa']) as country,
                15 as start_age, 15 as end_age, 15 as age
            ) from (from observations limit 1);
            insert into observations select * replace ('both' as sex) from observations
            where year = 2040
        """)
    config = copy / "later break.toml"
    config.write_text(SHORT + f"[extended]\nbreaks = {{ nor = {CUTOFF + 1} }}")
    assert set(smokecast.backtest(CUTOFF, copy, config=config).computed) == {"forecasts"}
    means = f"""select * exclude (observed, lower, upper) from backtest_predictions
        where cutoff = {CUTOFF} and year < 2040 order by all"""
    assert_frame_equal(query(copy, means), query(analysed, means), abs_tol=1e-12)


@pytest.mark.usefixtures("no_reports")
def test_a_backtest_that_fails_the_gate_says_so_beside_its_scores(copy):
    config, options = copy / "gate.toml", {"hold_out": ["jpn", "kor"], "model": "extended"}
    for max_rhat, is_failed in ((1.0001, True), (100, False)):
        config.write_text(f"{SHORT}max_rhat = {max_rhat}")
        summary = smokecast.backtest((), copy, config=config, **options)
        assert (summary.outcome, summary.computed) == ("published", [])
        err = cli("query", "from backtest_scores", "--workspace", copy)[2]
        assert ("NOT CONVERGED" in summary.caveat, "NOT CONVERGED" in err) == (is_failed,) * 2


@pytest.mark.stochastic
def test_comparison_lists_the_largest_disagreement_first(analysed, files):
    status, out, _ = cli("compare", files["estimates"], "--workspace", analysed)
    assert status == 0
    assert out.partition("─\n")[2].partition("─\n")[2].startswith("Sweden")
    row = query(
        analysed,
        """
            from comparison where country = 'jpn' and product = 'any' and sex = 'male'
            and year = 2020
        """,
    )
    ours = """select mean from prevalence where area = 'jpn' and sex = 'male' and year = 2020
        and definition = 'current' and product = 'smoked' and weighting = 'crude'"""
    assert row["mean"].item() == query(analysed, ours).item()
