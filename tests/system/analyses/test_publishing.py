"""How analyses are cached, published, marked stale and shown."""

import polars as pl
import pytest

import smokecast
from smokecast.storage import analysis_registry, output_folders, warehouse
from tests.support.analyses import HOSTILE, backtest, impact
from tests.support.browser import Reader, chromium
from tests.support.commands import cli, query
from tests.support.world import target


def test_an_analysis_with_nothing_new_computes_nothing(copy, files):
    for summary in (
        backtest(copy, files),
        impact(copy, files),
        smokecast.transitions(copy, mortality=files["mortality"], countries="nor"),
    ):
        assert (summary.outcome, summary.computed) == ("unchanged", [])


@pytest.mark.usefixtures("no_reports")
def test_analyses_outlive_their_run_and_are_marked_stale(
    published, world, analysed, copy, files, tmp_path
):
    def stale():
        return set(query(copy, "select kind from studies where is_current and is_stale")["kind"])

    world.run(copy, target(0.2) + "[retention]\nruns = 1")
    assert stale() == set()
    for table in ("impact_people", "transition_draws", "backtest_scores", "comparison"):
        assert len(query(copy, f"from {table}")) == len(query(analysed, f"from {table}"))

    before = query(copy, "select run_id from runs where is_current").item()
    table = pl.read_csv(world.population)
    table.with_columns(pl.col("30") * (1 + (pl.col("area") == "jpn"))).write_csv(tmp_path / "p.csv")
    world.run(copy, population=tmp_path / "p.csv")
    assert stale() == {"backtest", "transitions", "impact"}
    assert "STALE" in query(copy, "select distinct caveat from transition_rates").item()
    assert "STALE" in cli("query", "from impact_people limit 1", "--workspace", copy)[2]
    assert "STALE" not in cli("query", "from prevalence limit 1", "--workspace", copy)[2]

    assert cli("republish", before, "--workspace", copy)[0] == 0
    assert stale() == set()

    # Other death rates make other transition rates, on which the impact rested.
    summary = smokecast.transitions(copy, countries="nor")
    assert any("excess mortality is taken as zero" in warning for warning in summary.warnings)
    assert stale() == {"impact"}
    assert query(copy, "select count(distinct study_id) from transition_rates_history").item() == 2
    status, _, err = cli("impact", "--countries", "nor", "--workspace", copy)
    assert (status, "no death rates for nor" in err) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["backtest"], "give --cutoff"),
        (["backtest", "--cutoff", "2030"], "no country has surveys both up to it and after it"),
        (["backtest", "--hold-out", "isl"], "isl: no surveys"),
        (["backtest", "--cutoff", "2015", "--score-only", "x.csv"], "Its survey files are"),
        (["transitions", "--countries", "fra"], "fra: not a country of the published run"),
        (["impact", "--countries", "nor", "--scenario", "utopia"], "no such file, and not one of"),
        (["impact", "--countries", "nor", "--people", "3"], "impact.people"),
    ],
)
def test_wrong_flags_exit_2(analysed, arguments, message):
    status, _, err = cli(*arguments, "--workspace", analysed)
    assert (status, message in err) == (2, True)


def test_the_report_shows_every_analysis(analysed, tmp_path):
    with warehouse.reading(analysed / "warehouse.duckdb") as connection:
        assert output_folders.is_whole(
            analysed / "report", analysis_registry.report_version(connection)
        )
    with chromium(tmp_path) as driver:
        reader = Reader(driver, analysed / "report")
        for page in (*analysis_registry.RELATIONS, "countries/nor"):
            reader.open(f"{page}.html")
            assert len(reader.all("nav a")) == 4 + 4
            charts = reader.all("[data-chart]")
            # The rates of initiation and cessation are drawn on the countries' pages.
            assert bool(charts) == (page != "transitions")
            for chart in charts:
                assert chart.find_elements("css selector", "svg, canvas")
        reader.choose(sex="female")
        part = query(
            analysed,
            """
                select mean from fall_parts where country = 'nor' and sex = 'female'
                and part = 'uptake'
            """,
        )
        assert f"From lower initiation\n{100 * part.item():z.1f} (" in reader.text("#transitions")
        reader.open("impact.html")
        assert HOSTILE in reader.text("td")
        reader.open("backtest.html")
        error = """
            select absolute_error from backtest_scores where cutoff is not null and
            breakdown = 'all' and method = 'extended'
        """
        assert f"{query(analysed, error).item():.2f}" in reader.text("td").splitlines()


@pytest.mark.usefixtures("no_reports")
def test_an_edit_to_a_charts_style_refits_nothing(copy, files, edit_source):
    edit_source("reports/charts/style.py")
    for summary in (
        smokecast.transitions(copy, mortality=files["mortality"], countries=["isl", "nor"]),
        impact(copy, files),
        backtest(copy, files),
    ):
        assert (summary.outcome, summary.computed) == ("published", [])
