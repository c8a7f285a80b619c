"""The transitions and the health impact at full size, on the real data. Each prints its figures."""

import numpy as np
import polars as pl
import pytest

import smokecast
from tests.support.commands import query

HEALTH = ("disease_rates", "relative_risks", "risk_decay")


@pytest.fixture(scope="module")
def real_workspace(real_run):
    return real_run().warehouse.parent


@pytest.fixture(scope="module")
def transitions(real_workspace, real_data):
    smokecast.transitions(real_workspace, mortality=real_data / "health" / "mortality.parquet")
    return real_workspace


def test_the_baseline_meets_its_targets(real_workspace, real_data, tmp_path):
    health = real_data / "health"
    (config := tmp_path / "names.toml").write_text("impact.disease_names.diabetes_all = 't2dm'")
    given = {name: health / f"{name}.csv" for name in HEALTH}
    given["mortality"] = health / "mortality.parquet"
    smokecast.impact(["gbr", "ind", "jpn"], real_workspace, config=config, **given)
    check_impact(real_workspace)


def test_transitions_fit_the_surveys(transitions):
    errors = query(
        transitions,
        """select country, count(*), avg(abs(mean - observed)) as error from transition_fitted
        where country in ('usa', 'gbr', 'nor') and (start_age > 18 or end_age < 64) group by 1""",
    )
    print(errors)
    assert len(errors) == 3
    assert errors["error"].max() < 0.03
    assert query(transitions, "select bool_and(is_converged) from transition_fits").item()


def test_us_cessation_rates_are_near_cisnets(transitions, real_data):
    """The model was not fitted to these."""
    quitting = query(
        transitions,
        """select sex, year, age, 1 - exp(-mean) as ours from transition_rates
        where country = 'usa' and rate = 'quitting' and age between 30 and 70""",
    ).join(pl.read_csv(real_data / "health" / "us_transition_rates.csv"), on=["sex", "year", "age"])
    ratio = pl.col("ours") / pl.col("cessation")
    gaps = {"gap": (ratio - 1).abs().mean(), "ratio": ratio.mean(), "last": pl.max("year")}
    print(quitting.select(**gaps))
    print(quitting.group_by(pl.col("year") // 10 * 10).agg(**gaps).sort("year"))
    assert quitting.select(**gaps)["gap"].item() < 0.35


@pytest.fixture(scope="module")
def former_smoking_error(transitions, real_data):
    """In percentage points, against surveys to which the model was not fitted."""
    shares = query(
        transitions,
        """from smoking_shares join population using (country, sex, year, age)
        where status = 'former' and country in ('aus', 'gbr', 'nzl', 'usa')""",
    )
    surveys, gaps = pl.read_csv(real_data / "health" / "former_smokers.csv"), []
    for row in surveys.filter(pl.col("sex_name") != "both").iter_rows(named=True):
        band = shares.filter(
            pl.col("age").is_between(row["start_age"], row["end_age"]),
            country=row["wb_country_abv"],
            sex=row["sex_name"],
            year=row["survey_year"],
        )
        if len(band):
            ours = 100 * np.average(band["mean"], weights=band["population"])
            gaps.append((row["wb_country_abv"], ours - row["prevalence"]))
    gaps = pl.DataFrame(gaps, ["country", "bias"], orient="row").with_columns(
        gap=pl.col("bias").abs()
    )
    print(gaps.group_by("country").agg(pl.len(), pl.mean("bias", "gap")), gaps.mean())
    return gaps["gap"].mean()


@pytest.mark.xfail(strict=True, reason="the model overstates former smoking in the old")
def test_former_smoking_is_within_six_points_of_the_surveys(former_smoking_error):
    assert former_smoking_error <= 6


def test_former_smoking_gets_no_further_from_the_surveys(former_smoking_error):
    assert former_smoking_error < 10


def check_impact(workspace):
    figures = query(
        workspace,
        """select country, measure, disease = 'all_cause' as is_all_causes, count(*) as targets,
            count(*) filter (is_met) as met, max(abs(simulated - target) / tolerance) as worst,
            count(*) filter (abs(simulated - target) <= tolerance) as within_tolerance
        from impact_validation group by all order by all""",
    )
    with pl.Config(tbl_rows=-1):
        print(figures, query(workspace, "from life_expectancy"))
    required = figures.filter(pl.col("is_all_causes") | (pl.col("measure") == "incidence"))
    assert len(required) == 3 * 3
    # Among 1,620 checks at three standard errors, a sound simulation misses one in about 7% of
    # runs. A bias would show in the mean over the years, which is held to a sixth of the tolerance.
    assert (required["targets"] - required["met"]).sum() <= 2
    deaths = query(
        workspace,
        """select abs(avg(simulated / target) - 1) as bias,
            sqrt(sum((monte_carlo_error / target) ** 2)) / count(*) as error,
            max((abs(simulated - target) - tolerance) / monte_carlo_error) as excess
        from impact_validation where disease = 'all_cause' and measure = 'deaths'
        group by country, sex, ages""",
    )
    print(deaths.max())
    assert (deaths["bias"] < 0.005 + 4 * deaths["error"]).all()
    assert deaths["excess"].max() < 5
