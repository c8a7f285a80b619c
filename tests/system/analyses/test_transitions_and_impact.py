"""The transitions and the health impact, as a user runs them."""

import re
import shutil

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import smokecast
from smokecast import sql
from smokecast.storage import warehouse
from tests.support.analyses import HOSTILE, impact
from tests.support.commands import cli, query

SAMPLED = """
[rates.iota.parent]
value = { mean = 0.01, sd = 0.01, lower = 0.0001 }

[rates.rho.parent]
value = { mean = 0.03, sd = 0.02, lower = 0.0001 }

[fit]
method = "sampled"
draws = 40
"""


@pytest.mark.stochastic
def test_transition_tables_agree_with_their_draws(analysed):
    both = query(
        analysed,
        "from transition_rates join transition_draws using (country, sex, rate, year, age)",
    )
    draws = np.array(both["draws"].to_list())
    expected = np.c_[draws.mean(axis=1), np.quantile(draws, [0.025, 0.975], axis=1).T]
    np.testing.assert_allclose(both["mean", "lower", "upper"].to_numpy(), expected, rtol=1e-4)
    totals = query(
        analysed, "select sum(mean) from smoking_shares group by country, sex, year, age"
    )
    assert totals.to_numpy() == pytest.approx(1, abs=1e-5)
    # The surveys were simulated from the reference model, whose own residuals are their noise.
    misses = """
        select avg(abs(ours.mean - observed)) / avg(abs(fitted.mean - observed))
        from transition_fitted as ours
        join fitted using (country, sex, year, start_age, definition, product)
        where stage = 'global'
    """
    assert query(analysed, misses).item() < 1.25
    flags = query(
        analysed, "select distinct country, has_survey_data from transition_rates order by 1"
    )
    assert flags.rows() == [("isl", False), ("nor", True)]
    kinds = query(analysed, "select distinct type, effect from variables").rows()
    assert {
        ("rate", "fixed"),
        ("rate", "random"),
        ("value_multiplier", "random"),
        ("value_scale", "fixed"),
    } < set(kinds)


@pytest.mark.stochastic
def test_impact_tables_equal_a_plain_sum(analysed):
    people = query(analysed, "from impact_people where country = 'nor'")
    by_iteration = (
        people.group_by("scenario", "iteration").agg(pl.sum("people", "deaths")).sort("iteration")
    )
    policy, baseline = (by_iteration.filter(scenario=name) for name in (HOSTILE, "baseline"))
    totals = query(
        analysed,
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
        analysed,
        "select max(abs(mean) + abs(lower) + abs(upper)) from impact where scenario = 'nothing'",
    )
    assert same.item() == 0
    assert query(analysed, "select avg(is_met::integer) from impact_validation").item() > 0.95
    diseases = query(
        analysed, "select country, count(distinct disease) from impact_totals group by 1 order by 1"
    )
    assert diseases.rows() == [("isl", 1), ("nor", 6)]
    warnings = query(analysed, "select warnings from studies where kind = 'impact'").item()
    assert warnings[0].startswith("No surveys of isl female, isl male")
    assert any("from 4 iterations are too narrow" in warning for warning in warnings)
    assert any("start before the run's last survey" in warning for warning in warnings)
    with warehouse.reading(analysed / "warehouse.duckdb") as connection:
        for people, is_named in ((20, True), (2_000_000, False)):
            noisy = sql.column(
                connection, sql.read("impact/noisy_scenarios", people=people, few=10)
            )
            assert (f"nor {HOSTILE}" in noisy, "nor nothing" in noisy) == (is_named, False)
    sexes = query(analysed, "select distinct sex from impact_prevalence")["sex"]
    assert set(sexes) == {"male", "female", "both"}


@pytest.mark.usefixtures("no_reports")
def test_impact_resumes_and_gives_the_same_numbers_on_dask(analysed, copy, files, launcher):
    for folder in sorted(copy.glob("draws/iteration-*"))[:3]:
        shutil.rmtree(folder)
    (config := copy / "dask.toml").write_text("[compute]\nrunner = 'dask'\nworkers = 1")
    assert impact(copy, files, config=config).computed == ["iteration"] * 3
    for table in ("impact_people", "impact_totals"):
        assert_frame_equal(
            *(query(each, f"from {table} order by all") for each in (copy, analysed)),
            check_exact=True,
        )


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
    analysed, files, tmp_path, name, column, value, message
):
    table = pl.read_csv(files[name], infer_schema=False)
    before = (analysed / "warehouse.duckdb").stat()
    table[1, column] = value
    table.write_csv(path := tmp_path / "wrong.csv")
    flags = [f"--{name.replace('_', '-')}", path, "--workspace", analysed]
    status, _, err = cli("impact", "--countries", "nor", *flags)
    assert status == 2
    assert message in err
    assert (analysed / "warehouse.duckdb").stat().st_mtime_ns == before.st_mtime_ns


@pytest.mark.usefixtures("no_reports")
def test_death_rates_may_have_the_uns_headings(analysed, copy, files, tmp_path):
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
    assert_frame_equal(*(query(each, "from mortality order by all") for each in (copy, analysed)))


def test_both_honour_the_interval_and_say_so(copy, files):
    (config := copy / "half.toml").write_text("projection.interval = 0.5")
    smokecast.transitions(copy, mortality=files["mortality"], countries="nor", config=config)
    summary = impact(copy, files, config=config)

    both = query(
        copy, "from transition_rates join transition_draws using (country, sex, rate, year, age)"
    )
    quartiles = np.quantile(both["draws"].to_list(), [0.25, 0.75], axis=1).T
    np.testing.assert_allclose(both["lower", "upper"].to_numpy(), quartiles, rtol=1e-4)

    people = query(copy, "from impact_people where country = 'nor'")
    years = people.group_by("scenario", "iteration").agg(pl.sum("people")).sort("iteration")
    policy, baseline = (years.filter(scenario=name)["people"] for name in (HOSTILE, "baseline"))
    totals = query(copy, "from impact_totals where country = 'nor' and sex = 'both'")
    ends = totals.filter(scenario=HOSTILE, measure="life_years")["lower", "upper"].row(0)
    assert ends == pytest.approx(np.quantile(policy - baseline, [0.25, 0.75]))
    for page in (summary.report, summary.report.with_name("transitions.html")):
        notes = "".join(re.findall(r'<p class="note">.*', page.read_text()))
        assert set(re.findall(r"(\d+)% \w+ interval", notes)) == {"50"}


@pytest.mark.usefixtures("no_reports")
def test_sampled_transitions_are_judged_by_the_samplers_criteria(copy):
    (specification := copy / "constant.toml").write_text(SAMPLED)
    # Only the ESS can fail, which the default criterion for R-hat would not notice.
    criteria = "chains = 2, min_ess = 1_000_000, max_rhat = 100, max_divergent_share = 1"
    (config := copy / "criteria.toml").write_text(f"sampler = {{ {criteria} }}")
    summary = smokecast.transitions(copy, description=specification, countries="jpn", config=config)
    fits = query(copy, "from transition_fits")
    assert (fits["is_converged"].to_list(), fits["max_rhat"].null_count()) == ([False, False], 0)
    assert "NOT CONVERGED" in summary.caveat
