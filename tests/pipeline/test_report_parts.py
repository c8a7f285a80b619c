"""The report's texts, pooled means, charts and packed tables, without a browser."""

import json

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smokecast import sql
from smokecast.core import formatting
from smokecast.reports import site
from smokecast.reports.common import packing
from smokecast.reports.common.context import ReportContext
from smokecast.reports.pages import ages, cautions
from smokecast.reports.text import model_notice, run_summary
from smokecast.storage import trend_tables, warehouse
from tests.support.commands import query


def test_cautions_name_one_survey_old_data_and_a_poor_fit(published):
    with warehouse.reading(published.warehouse) as connection:
        context = ReportContext(connection)
        context.data_availability = context.data_availability.with_columns(
            num_surveys=pl.when(sex="male").then(1).otherwise(5),
            last_year=pl.when(sex="male").then(2015).otherwise(2016),
            rmse=pl.when(sex="male").then(0.049).otherwise(0.081),
        )
        texts = cautions.country_cautions(context, "nor")
    assert [text.split(".")[0] for text in texts[:3]] == [
        "Only one survey of men, in 2015",
        "The data for men are old: the last survey was in 2015",
        "The model fits the surveys of women poorly: "
        "its typical error is about 8 percentage points",
    ]


@pytest.fixture
def editable(workspace):
    with sql.connect(workspace / "warehouse.duckdb") as connection:
        yield connection


def test_a_conflict_is_told_in_the_terminal_and_on_the_countrys_page(editable):
    editable.execute("""
        create or replace table trend_checks as
        select 'nor' as area, 'Norway' as area_name, 'male' as sex, 'daily' as definition,
            'smoked' as product, 'A' as title, '15-100' as age_bands, 2013 as first_year,
            2023 as last_year, 0.16::double as observed_first, 0.08::double as observed_last,
            -0.5::double as observed_change, 0.06::double as fitted_change, 0.3 as tolerance,
            true as is_in_conflict
    """)
    assert "1 of 1 with a repeated survey: Norway." in run_summary.conflicts(editable)[0]
    context = ReportContext(editable)
    assert (
        "Daily smoking in men went from 16.0% in 2013 to 8.0% in 2023, a fall of 50%, "
        "but the model has a rise of 6%."
    ) in cautions.conflict(context, "nor")
    assert cautions.conflict(context, "Northern Europe").endswith("in Norway.")
    assert cautions.conflict(context, "swe") is None


@pytest.mark.parametrize(
    ("today", "leading", "num_passed"),
    [
        ("2025-12-31", 2025, 0),
        ("2026-01-01", 2030, 1),
        ("2031-06-01", 2040, 2),
        ("2041-06-01", 2040, 4),
    ],
)
def test_the_runs_date_decides_which_target_leads(editable, today, leading, num_passed):
    editable.execute("update runs set finished_at = ?::timestamp", [today])
    table, *lines = run_summary.results(editable)
    assert table.header[2] == str(leading) == str(ReportContext(editable).leading.year)
    assert table.header[4] == ("were on track" if num_passed == 4 else "on track")
    assert sum("countries were on track" in line for line in lines) == num_passed


def test_the_terminal_counts_no_country_without_trend_data_as_on_track(editable):
    editable.execute("update targets set is_on_track = true")
    editable.execute("alter table targets drop has_trend_data")
    editable.execute("""create or replace table target_counts as
        select * exclude (with_trend_data, without_trend_data, on_track_with_trend_data)
        from target_counts""")
    trend_tables.add(editable, None)
    rows = {row[0]: row[3:] for row in run_summary.headline(editable).rows}
    assert rows["North America"] == ["too few surveys", "0 of 2", 2]


def test_a_fit_that_misses_the_criteria_is_not_called_excellent(editable):
    editable.execute("update convergence set grade = 'excellent', meets_standard = sex = 'male'")
    grades = {(row[2], row[-1]) for row in run_summary.hardest_fits(editable).rows}
    assert grades == {("male", "excellent"), ("female", "misses the criteria")}
    texts = cautions.country_cautions(ReportContext(editable), "isl")
    assert any(text.startswith("The fit for women did not meet") for text in texts)


def test_the_notice_quotes_only_a_current_backtest_of_both_models(editable):
    assert model_notice.notice(editable) == model_notice.GENERAL
    editable.execute("""
        create table studies as
        select 'backtest' as kind, true as is_current, false as is_stale, null::text as caveat;
        create table backtest_scores as
        select 'all cutoffs' as split, 'all' as breakdown, 'all' as part, *
        from (values ('reference', 4.7, 0.9), ('extended', 3.6, 0.95))
            as scores (method, absolute_error, coverage)
    """)
    text = model_notice.notice(editable)
    assert "by 4.7 percentage points on average, and the extended model's by 3.6" in text
    assert text.endswith("For the better model, run with --model extended.")
    editable.execute("update backtest_scores set absolute_error = 5 where method = 'extended'")
    assert "better" not in model_notice.notice(editable)
    editable.execute("update studies set is_stale = true")
    assert model_notice.notice(editable) == model_notice.GENERAL
    editable.execute("update studies set is_stale = false")
    editable.execute("delete from backtest_scores where method = 'extended'")
    assert model_notice.notice(editable) == model_notice.GENERAL
    editable.execute("""update runs set settings = '{"model": "extended"}'""")
    assert model_notice.notice(editable) is None


def test_a_row_for_both_sexes_counts_for_each_but_is_drawn_only_for_both(editable):
    editable.execute("""
        insert into observations by name
        select 'isl' as country, 'both' as sex, 2015 as year, 'A' as title, 'a' as survey,
            20 as start_age, 69 as end_age, 'current' as definition, 'any' as product,
            0.2 as prevalence
    """)
    context = ReportContext(editable)
    assert context.data_availability.filter(country="isl")["num_surveys"].to_list() == [1, 1]
    dots = context.read("survey_means").filter(country="isl")
    assert dots["sex"].to_list() == ["both", "both"]
    assert dots["prevalence"].to_list() == pytest.approx([0.2, 0.2])
    assert context.sources.filter(country="isl")["sexes"].item() == "Both sexes"


def test_pooled_means_equal_the_weighted_draws(published):
    with warehouse.reading(published.warehouse) as connection:
        context = ReportContext(connection)
        pool = ages.read(context, "isl")[0]
        for country in ("dnk", "nor", "swe"):
            pool = pool.join(ages.read(context, country)[0])
    shares = query(published, "from standard_population")["share"].to_numpy()
    for weighting, means in pool.trends(shares).items():
        expected = f"""from prevalence where area = 'Northern Europe' and weighting = '{weighting}'
            order by sex = 'both', sex, definition, product, year"""
        assert means[0].ravel() == pytest.approx(
            query(published, expected)["mean"].to_numpy(), abs=1e-5
        )


def test_charts_obey_the_vega_lite_schema():
    for chart in site.charts().values():
        assert chart.to_dict(validate=True)["$schema"]


@given(st.floats(-2, 2))
def test_packing_never_changes_a_shown_digit(value):
    packed = json.loads(packing.pack({"t": pl.DataFrame({"x": [value]})}))
    shown = (packed["t"]["x"]["steps"][0] + 0.5) / packing.STEPS
    # A value on the very edge may go either way.
    assert formatting.percent(shown) in {
        formatting.percent(value + nudge) for nudge in (-1e-12, 1e-12)
    }
