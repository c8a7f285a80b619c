"""The extended model and the studies, as a user runs them. They share one small workspace."""

import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import smokecast
from smokecast import sql
from smokecast.storage import analysis_registry, output_folders, warehouse
from smokecast.synthetic import simulated_health
from tests.support import COUNTRIES, PAGES, assert_generated, blocks, cli, query, target
from tests.support.browser import Reader, chromium

CUTOFF = 2015
HOSTILE = "</script><b>=1+1 o'"
SCENARIOS = f"""
[[scenarios]]
name = "{HOSTILE}"
quitting = 2

[[scenarios]]
name = "nothing"
"""
SHORT = """
[sampler]
chains = 2
search_starts = 0
global_warmup = 150
global_samples = 100
country_samples = 100
attempts = 1
min_ess = 0
max_rhat = 2

[gate]
max_share = 1
"""


@pytest.fixture(scope="module")
def files(world, tmp_path_factory):
    folder = tmp_path_factory.mktemp("health")
    tables = simulated_health.tables(COUNTRIES, 1)
    tables["disease_rates"] = tables["disease_rates"].filter(country="nor")
    tables["estimates"] = world.truth.filter(
        pl.col("year") % 10 == 0, definition="current"
    ).with_columns(
        prevalence=100 * pl.col("prevalence") + 30 * (pl.col("country") == "swe"),
        age_standardised=False,
        smoking_substituted=pl.col("country") == "jpn",
    )
    for name, table in tables.items():
        table.write_csv(folder / f"{name}.csv")
    (folder / "scenarios.toml").write_text(SCENARIOS)
    (folder / "short.toml").write_text(SHORT)
    return {path.stem: path for path in folder.iterdir()}


def impact(workspace, files, **options):
    names = ("mortality", "disease_rates", "relative_risks", "risk_decay")
    given = {name: files[name] for name in names} | {"people": 20_000, "iterations": 4}
    given["scenarios"] = ["endgame", str(files["scenarios"])]
    return smokecast.impact(["nor", "isl"], workspace, **given | options)


def backtest(workspace, files):
    return smokecast.backtest(CUTOFF, workspace, hold_out=["jpn", "kor"], config=files["short"])


@pytest.fixture(scope="module")
def studied(published, files, tmp_path_factory):
    folder = tmp_path_factory.mktemp("studied") / "o'brien [2]"
    workspace = Path(shutil.copytree(published.warehouse.parent, folder))
    assert cli("compare", files["estimates"], "--workspace", workspace)[0] == 0
    backtest(workspace, files)
    # It finds no transition rates, and so computes them.
    assert Counter(impact(workspace, files).computed) == {"iteration": 8}
    return workspace


@pytest.fixture
def copy(studied, tmp_path):
    return Path(shutil.copytree(studied, tmp_path / "copy"))


def test_tables_page_is_current(studied):
    lines = []
    for table, about in sql.dictionary()["tables"].items():
        columns = query(studied, f"from {table} limit 0").columns
        if table.endswith("_history"):
            lines += ["", f"### {table}", "", f"{about} Adds the column `{columns[0]}`."]
            continue
        lines += ["", f"### {table}", "", about, "", "| column | meaning |", "| --- | --- |"]
        grouped = {}
        for column in columns:
            grouped.setdefault(sql.meaning(table, column), []).append(f"`{column}`")
        for meaning, columns in grouped.items():
            names = ", ".join(columns) if len(columns) < 10 else f"{columns[0]} to {columns[-1]}"
            lines.append(f"| {names} | {meaning} |")
    assert_generated("tables.md", lines)
    bare = """
        select count(*) from duckdb_columns() where database_name = 'warehouse' and comment
        is null
    """
    assert query(studied, bare).item() == 0


@pytest.mark.parametrize("text", [text for page in PAGES for text in blocks(page, "sql")])
def test_example_queries_answer(studied, text):
    assert len(query(studied, text)) > 0


def test_scores_equal_a_plain_count(studied):
    rows = query(studied, "from backtest_predictions")
    seen = f"country in (select country from observations where year <= {CUTOFF})"
    later = query(studied, f"from observations where year > {CUTOFF} and {seen}")
    scores = query(
        studied, "from backtest_scores where breakdown = 'all' and split != 'all cutoffs'"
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
    earlier = query(studied, f"from observations where year <= {CUTOFF}")
    last = (
        earlier.filter(pl.col("year") == pl.max("year").over(keys))
        .group_by(keys)
        .agg(pl.mean("prevalence"))
    )
    both = rows.filter(method="last value").join(last, on=keys)
    assert len(both) == len(later.join(last, on=keys)) > 0
    assert both["mean"].to_numpy() == pytest.approx(both["prevalence"].to_numpy())


@pytest.mark.usefixtures("no_reports")
def test_rows_after_the_cutoff_change_no_fit_and_no_forecast(studied, copy, files):
    with sql.connect(copy / "warehouse.duckdb") as connection:
        connection.execute(f"""
            update observations set prevalence = 0.5, logit = 0, sample_size = 9
            where year > {CUTOFF};
            -- A new title, a new country, and cohorts older and younger than any other.
            insert into observations select * replace (
                2040 as year, 'new' as survey, 'new' as title, unnest(['nor', 'usa']) as country,
                15 as start_age, 15 as end_age, 15 as age
            ) from (from observations limit 1)
        """)
    config = copy / "later break.toml"
    config.write_text(SHORT + f"[extended]\nbreaks = {{ nor = {CUTOFF + 1} }}")
    assert set(smokecast.backtest(CUTOFF, copy, config=config).computed) == {"forecasts"}
    means = f"""select * exclude (observed, lower, upper) from backtest_predictions
        where cutoff = {CUTOFF} and year < 2040 order by all"""
    assert_frame_equal(query(copy, means), query(studied, means), abs_tol=1e-12)


@pytest.mark.usefixtures("no_reports")
def test_a_backtest_that_fails_the_gate_says_so_beside_its_scores(copy):
    config, options = copy / "gate.toml", {"hold_out": ["jpn", "kor"], "model": "extended"}
    for max_rhat, is_failed in ((1.0001, True), (100, False)):
        config.write_text(f"{SHORT}max_rhat = {max_rhat}")
        summary = smokecast.backtest((), copy, config=config, **options)
        assert (summary.outcome, summary.computed) == ("published", [])
        err = cli("query", "from backtest_scores", "--workspace", copy)[2]
        assert ("NOT CONVERGED" in summary.caveat, "NOT CONVERGED" in err) == (is_failed,) * 2


def test_a_study_with_nothing_new_computes_nothing(copy, files):
    for summary in (
        backtest(copy, files),
        impact(copy, files),
        smokecast.transitions(copy, mortality=files["mortality"], countries="nor"),
    ):
        assert (summary.outcome, summary.computed) == ("unchanged", [])


def test_comparison_lists_the_largest_disagreement_first(studied, files):
    status, out, _ = cli("compare", files["estimates"], "--workspace", studied)
    assert status == 0
    assert out.partition("─\n")[2].partition("─\n")[2].startswith("Sweden")
    row = query(
        studied,
        """
            from comparison where country = 'jpn' and product = 'any' and sex = 'male'
            and year = 2020
        """,
    )
    ours = """select mean from prevalence where area = 'jpn' and sex = 'male' and year = 2020
        and definition = 'current' and product = 'smoked' and weighting = 'crude'"""
    assert row["mean"].item() == query(studied, ours).item()


def test_transition_tables_agree_with_their_draws(studied):
    both = query(
        studied, "from transition_rates join transition_draws using (country, sex, rate, year, age)"
    )
    draws = np.array(both["draws"].to_list())
    expected = np.c_[draws.mean(axis=1), np.quantile(draws, [0.025, 0.975], axis=1).T]
    np.testing.assert_allclose(both["mean", "lower", "upper"].to_numpy(), expected, rtol=1e-4)
    totals = query(studied, "select sum(mean) from smoking_shares group by country, sex, year, age")
    assert totals.to_numpy() == pytest.approx(1, abs=1e-5)
    # The surveys were simulated from the reference model, whose own misses are their noise.
    misses = """
        select avg(abs(ours.mean - observed)) / avg(abs(fitted.mean - observed))
        from transition_fitted as ours
        join fitted using (country, sex, year, start_age, definition, product)
        where stage = 'global'
    """
    assert query(studied, misses).item() < 1.25
    flags = query(
        studied, "select distinct country, has_survey_data from transition_rates order by 1"
    )
    assert flags.rows() == [("isl", False), ("nor", True)]
    kinds = query(studied, "select distinct type, effect from variables").rows()
    assert {
        ("rate", "fixed"),
        ("rate", "random"),
        ("value_multiplier", "random"),
        ("value_scale", "fixed"),
    } < set(kinds)


def test_impact_tables_equal_a_plain_sum(studied):
    people = query(studied, "from impact_people where country = 'nor'")
    by_iteration = (
        people.group_by("scenario", "iteration").agg(pl.sum("people", "deaths")).sort("iteration")
    )
    policy, baseline = (by_iteration.filter(scenario=name) for name in (HOSTILE, "baseline"))
    totals = query(
        studied,
        "from impact_totals where country = 'nor' and sex = 'both' and disease = 'all_cause'",
    )
    for measure, gains in (
        ("life_years", policy["people"] - baseline["people"]),
        ("deaths", baseline["deaths"] - policy["deaths"]),
    ):
        row = totals.filter(scenario=HOSTILE, measure=measure)["mean", "lower", "upper"].row(0)
        assert row == pytest.approx([gains.mean(), *np.quantile(gains, [0.025, 0.975])])
        assert row[0] > 0
    same = query(
        studied,
        "select max(abs(mean) + abs(lower) + abs(upper)) from impact where scenario = 'nothing'",
    )
    assert same.item() == 0
    assert query(studied, "select avg(is_met::integer) from impact_validation").item() > 0.95
    diseases = query(
        studied, "select country, count(distinct disease) from impact_totals group by 1 order by 1"
    )
    assert diseases.rows() == [("isl", 1), ("nor", 6)]
    warnings = query(studied, "select warnings from studies where kind = 'impact'").item()
    assert warnings[0].startswith("No surveys of isl female, isl male")
    assert any("from 4 iterations are too narrow" in warning for warning in warnings)
    assert any("start before the run's last survey" in warning for warning in warnings)
    with warehouse.reading(studied / "warehouse.duckdb") as connection:
        for people, is_named in ((20, True), (2_000_000, False)):
            noisy = sql.column(
                connection, sql.read("impact/noisy_scenarios", people=people, few=10)
            )
            assert (f"nor {HOSTILE}" in noisy, "nor nothing" in noisy) == (is_named, False)
    sexes = query(studied, "select distinct sex from impact_prevalence")["sex"]
    assert set(sexes) == {"male", "female", "both"}


@pytest.mark.usefixtures("no_reports")
def test_impact_resumes_and_gives_the_same_numbers_on_dask(studied, copy, files, launcher):
    for folder in sorted(copy.glob("draws/iteration-*"))[:3]:
        shutil.rmtree(folder)
    (config := copy / "dask.toml").write_text("[compute]\nrunner = 'dask'\nworkers = 1")
    assert impact(copy, files, config=config).computed == ["iteration"] * 3
    for table in ("impact_people", "impact_totals"):
        assert_frame_equal(
            *(query(each, f"from {table} order by all") for each in (copy, studied)),
            check_exact=True,
        )


@pytest.mark.usefixtures("no_reports")
def test_studies_outlive_their_run_and_are_marked_stale(
    published, world, studied, copy, files, tmp_path
):
    def stale():
        return set(query(copy, "select kind from studies where is_current and is_stale")["kind"])

    world.run(copy, target(0.2) + "[retention]\nruns = 1")
    assert stale() == set()
    for table in ("impact_people", "transition_draws", "backtest_scores", "comparison"):
        assert len(query(copy, f"from {table}")) == len(query(studied, f"from {table}"))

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
    ("name", "column", "value", "message"),
    [
        ("mortality", "mx", "12.5", "row 3, column mx: '12.5' is outside 0 to 2"),
        ("mortality", "age_min", "15", "column mx: '"),
        (
            "disease_rates",
            "measure",
            "incidense",
            "row 3, column measure: 'incidense' is not known",
        ),
        ("relative_risks", "rr", "9", "row 3, column rr: '9' does not fit its interval"),
        ("risk_decay", "disease", "chd.", "row 3, column disease: 'chd.' has a curve of one point"),
        ("mortality", "country", "nor.", "lacks its counterpart"),
        ("risk_decay", "remaining", "40%", "row 3, column remaining: '40%' is not a number"),
    ],
)
def test_wrong_health_input_names_its_cell_and_changes_nothing(
    studied, files, tmp_path, name, column, value, message
):
    table = pl.read_csv(files[name], infer_schema=False)
    before = (studied / "warehouse.duckdb").stat()
    table[1, column] = value
    table.write_csv(path := tmp_path / "wrong.csv")
    flags = [f"--{name.replace('_', '-')}", path, "--workspace", studied]
    status, _, err = cli("impact", "--countries", "nor", *flags)
    assert status == 2
    assert message in err
    assert (studied / "warehouse.duckdb").stat().st_mtime_ns == before.st_mtime_ns


@pytest.mark.usefixtures("no_reports")
def test_death_rates_may_have_the_uns_headings(studied, copy, files, tmp_path):
    table = pl.read_csv(files["mortality"]).select(
        "mx",
        ISO3_code=pl.col("country").str.to_uppercase(),
        Variant=pl.lit("Medium"),
        Time="year_start",
        Sex=pl.col("sex").str.to_titlecase(),
        AgeGrpStart="age_min",
    )
    others = [{"ISO3_code": ""}, {"Variant": "High"}, {"Sex": "Total"}]
    spare = table.filter(Sex="Male").with_columns(mx=1.0)
    extras = [spare.with_columns(**{key: pl.lit(each[key]) for key in each}) for each in others]
    pl.concat([table, *extras]).write_csv(tmp_path / "un.csv")
    smokecast.transitions(copy, mortality=tmp_path / "un.csv", countries=["nor", "isl"])
    assert_frame_equal(*(query(each, "from mortality order by all") for each in (copy, studied)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["backtest"], "give --cutoff"),
        (["backtest", "--cutoff", "2030"], "no country has surveys both up to it and after it"),
        (["backtest", "--hold-out", "isl"], "isl: no surveys"),
        (["transitions", "--countries", "fra"], "fra: not a country of the published run"),
        (["impact", "--countries", "nor", "--scenario", "utopia"], "no such file, and not one of"),
        (["impact", "--countries", "nor", "--people", "3"], "impact.people"),
    ],
)
def test_wrong_flags_exit_2(studied, arguments, message):
    status, _, err = cli(*arguments, "--workspace", studied)
    assert (status, message in err) == (2, True)


def test_the_report_shows_every_study(studied, tmp_path):
    with warehouse.reading(studied / "warehouse.duckdb") as connection:
        assert output_folders.is_whole(
            studied / "report", analysis_registry.report_version(connection)
        )
    with chromium(tmp_path) as driver:
        reader = Reader(driver, studied / "report")
        for page in (*analysis_registry.RELATIONS, "countries/nor"):
            reader.open(f"{page}.html")
            assert len(reader.all("nav a")) == 3 + 4
            for chart in reader.all("[data-chart]"):
                assert chart.find_elements("css selector", "svg, canvas")
        reader.choose(sex="female")
        fall = query(
            studied,
            """
                select mean from fall_parts where country = 'nor' and sex = 'female'
                and part = 'uptake'
            """,
        )
        assert f"From fewer starting\n{100 * fall.item():z.1f} (" in reader.text("#transitions")
        reader.open("impact.html")
        assert HOSTILE in reader.text("td")
        reader.open("backtest.html")
        error = """
            select absolute_error from backtest_scores where cutoff is not null and
            breakdown = 'all' and method = 'extended'
        """
        assert f"{query(studied, error).item():.2f}" in reader.text("td").splitlines()


def test_the_extended_model_runs_through_the_same_tables_report_and_exports(world, tmp_path):
    config = world.config.with_name("extended.toml")
    projection = world.config.read_text().partition("[projection]")
    config.write_text(SHORT + "".join(projection[1:]) + "[extended]\nbreaks = { nor = 2015 }")
    summary = world.run(tmp_path, model="extended", config=config, until="viz")
    assert Counter(summary.computed) == {"global_fit": 2, "projection": 3, "summaries": 4}
    assert "has one stage" in summary.report.with_name("checks.html").read_text()
    assert query(summary, "select distinct stage from prevalence").item() == "global"
    assert (
        len(query(summary, "from model_selection"))
        == len(query(summary, "from country_priors"))
        == 0
    )

    macro = """
        select avg(prevalence) from age_draws('nor', 2030) group by sex, definition,
        product, age order by sex, definition, product, age
    """
    stored = """
        select mean from age_prevalence where country = 'nor' and year = 2030 order by sex,
        definition, product, age
    """
    np.testing.assert_allclose(query(summary, macro), query(summary, stored), atol=1e-5)
    both = query(
        summary, "from prevalence where weighting = 'crude' and has_survey_data and year <= 2020"
    ).join(
        world.truth.rename({"country": "area"}), on=["area", "sex", "year", "definition", "product"]
    )
    assert both.select((pl.col("mean") - pl.col("prevalence")).abs().mean()).item() < 0.04
    assert (smokecast.export(tmp_path) / "posteriors" / "global_male.nc").exists()
