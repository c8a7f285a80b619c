"""The extended model at full size, on all the real surveys. Each test prints its figures."""

import polars as pl
import pytest

import smokecast
from tests.support.commands import query

HEADLINE = "definition = 'current' and product = 'any' and weighting = 'standardised'"
POOLED = "split = 'all cutoffs' and method = 'extended'"


def show(*frames):
    with pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=200, float_precision=3):
        print("", *frames, sep="\n")


@pytest.fixture(scope="module")
def workspace(real_files, real_data, tmp_path_factory):
    folder, (surveys, population) = tmp_path_factory.mktemp("extended"), real_files
    more = real_data / "more" / "surveys.csv"
    smokecast.run([surveys, more], population, folder, model="extended")
    return folder


@pytest.fixture(scope="module")
def backtested(workspace):
    options = {"hold_out": 20, "profile": "quick", "score_only": "surveys.xlsx"}
    smokecast.backtest([2010, 2014, 2017], workspace, **options)
    return workspace


def test_the_fit_converges_at_its_first_attempt(workspace):
    show(fits := query(workspace, "from convergence"))
    assert fits["meets_standard", "attempts"].rows() == [(True, 1)] * 2
    assert query(workspace, "select bool_and(is_converged) from series_convergence").item()


def test_no_regions_projection_turns_upward(workspace):
    changes = query(
        workspace,
        f"""select area, sex, any_value(mean) filter (year = 2030) as earlier,
            any_value(mean) filter (year = 2045) as later
        from prevalence where level = 'region' and sex != 'both' and {HEADLINE}
        group by all order by all""",
    )
    show(changes)
    assert len(changes) == 30
    assert changes.filter(pl.col("later") > pl.col("earlier")).is_empty()


def test_womens_other_use_stays_small_where_only_smoking_was_surveyed(workspace):
    gaps = query(
        workspace,
        """select area, max(gap) as gap from (
            select area, max(mean) - min(mean) as gap from prevalence join areas using (area)
            where areas.level = 'country' and sex = 'female' and definition = 'current'
                and product != 'cigarettes' and weighting = 'standardised' and year >= 2010
                and region not in ('Southern Asia', 'Southeastern Asia')
                and area not in (select country from observations where product = 'any')
            group by area, year
        ) group by area order by gap desc""",
    )
    show(gaps.head(), gaps.select(pl.len(), pl.median("gap")))
    assert len(gaps) > 80
    assert gaps["gap"].max() < 0.05


@pytest.fixture(scope="module")
def beside_who(workspace, real_data):
    """The reduction from 2010 to 2025, in the countries whose surveys span most of it."""
    who = (
        pl.read_csv(real_data / "who_estimates.csv")
        .filter("age_standardised", sex="both", product="any", definition="current")
        .pivot("year", index="iso3", values="prevalence")
        .select(area="iso3", who=1 - pl.col("2025") / pl.col("2010"))
    )
    ours = query(
        workspace,
        f"""select area, reduction, is_on_track, area in (
            select country from observations group by country
            having count(distinct year) >= 4 and min(year) <= 2011 and max(year) >= 2018
        ) as is_well_surveyed
        from targets where sex = 'both' and year = 2025 and {HEADLINE}""",
    )
    both = ours.join(who, on="area").with_columns(
        agrees=pl.col("is_on_track") == (pl.col("who") >= 0.3)
    )
    figures = {
        "countries": pl.len(),
        "correlation": pl.corr("reduction", "who"),
        "agreement": pl.mean("agrees"),
        "sd": pl.std("reduction"),
    }
    surveyed = both.filter("is_well_surveyed").sort(pl.col("reduction") - pl.col("who"))
    show(surveyed, surveyed.select(**figures), both.select(**figures))
    return surveyed.select(**figures).row(0, named=True)


def test_reductions_resemble_whos(beside_who):
    """The bounds leave room for Monte Carlo error, which can flip a verdict near the threshold."""
    assert beside_who["correlation"] >= 0.78
    assert beside_who["agreement"] >= 0.82


def test_rows_are_forecast_better_than_by_the_reference_model(backtested):
    scores = query(backtested, "from backtest_scores where split = 'all cutoffs' and part = 'all'")
    show(scores.drop("caveat"))

    def score(method, breakdown="all"):
        return scores.filter(method=method, breakdown=breakdown).row(0, named=True)

    ours, theirs = score("extended"), score("reference")
    assert ours["absolute_error"] <= min(0.87 * theirs["absolute_error"], 3.6)
    assert ours["interval_score"] <= min(0.85 * theirs["interval_score"], 23.7)
    assert 0.92 <= ours["coverage"] <= 0.97
    ours, last = (score(method, "last value") for method in ("extended", "last value"))
    assert ours["absolute_error"] < last["absolute_error"]
    fits = query(backtested, "from backtest_fits where model = 'extended'")
    show(fits.drop("caveat"))
    assert fits["meets_standard"].all()


def test_intervals_cover_at_every_horizon_and_in_held_out_countries(backtested):
    scores = query(
        backtested,
        f"""select part, coverage, absolute_error from backtest_scores
        where ({POOLED} and breakdown = 'horizon')
            or (split = 'held out' and method = 'extended' and breakdown = 'all')""",
    )
    show(scores)
    coverage = dict(scores["part", "coverage"].rows())
    assert 0.92 <= coverage["01-05"] <= 0.97
    assert min(coverage[part] for part in ("06-10", "11+", "all")) >= 0.9


@pytest.fixture(scope="module")
def change_scores(backtested):
    whole = f"where {POOLED} and breakdown = 'all'"
    errors = query(backtested, f"from backtest_change_scores {whole}")
    brier = query(backtested, f"from backtest_brier_scores {whole} and min_fall is null")
    show(errors, brier)
    return errors["error_ratio"].item(), brier["brier_ratio"].item()


def test_changes_are_forecast_better_than_by_the_baselines(change_scores):
    error_ratio, brier_ratio = change_scores
    assert error_ratio < 0.9
    assert brier_ratio < 1


def test_likely_falls_happen_as_often_as_forecast(backtested):
    bins = query(backtested, f"from backtest_reliability where {POOLED} and min_fall is null")
    show(bins.drop("caveat"))
    likely = bins.filter(bin="70-90").row(0, named=True)
    assert likely["upper"] >= 0.7
    assert likely["lower"] <= 0.9


@pytest.mark.xfail(strict=True, reason="most of an observed change is the two waves' own error")
def test_changes_are_forecast_far_better_than_by_the_baselines(change_scores):
    error_ratio, brier_ratio = change_scores
    assert error_ratio <= 0.8
    assert brier_ratio <= 0.75
