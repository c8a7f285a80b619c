"""Whether surveys can show a trend, whether a fit follows it, and why a projection turns upward."""

from itertools import product

import numpy as np
import polars as pl
import pytest

from smokecast import sql
from smokecast.core.trend_rules import CONFLICT, EVIDENCE
from smokecast.core.vocabulary import AGE_GROUPS, AGES
from smokecast.reports.text import upturns, verdicts
from tests.support import seeded

YEARS, SEXES = np.arange(2000, 2041), ("male", "female")
AGE = np.array(AGES)
GROUP = np.minimum((AGE - 15) // 5, 13)
SHARES = np.arange(14, 0, -1) / 105
STANDARD = SHARES[GROUP] / np.bincount(GROUP)[GROUP]
# (countries, sexes, years, ages). The second country has twice the people of the first.
PEOPLE = seeded().uniform(900, 1100, (2, 2, len(YEARS), len(AGE))) * [[[[1]]], [[[2]]]]
INDICATOR = {"definition": "current", "product": "any"}
AREAS = {"a": ["a"], "b": ["b"], "World": ["a", "b"]}


def row(year, prevalence=0.2, sex="male", band=(15, 100), country="a", title="A", size=None):
    keys = {"country": country, "sex": sex, "year": year, "title": title, "survey": title.lower()}
    ages = {"start_age": band[0], "end_age": band[1]}
    return keys | ages | INDICATOR | {"prevalence": prevalence, "sample_size": size}


def warehouse(rows, means=0.2):
    """Two countries' tables, with `means` as the published prevalence at single ages."""
    cells = pl.DataFrame(
        list(product("ab", SEXES, YEARS.tolist(), AGES)),
        ["country", "sex", "year", "age"],
        orient="row",
    )
    mean = np.broadcast_to(means, PEOPLE.shape).ravel()
    ages = cells.with_columns(
        **{name: pl.lit(value) for name, value in INDICATOR.items()}, mean=mean, is_selected=True
    )
    tables = {
        "observations": pl.DataFrame(rows, schema_overrides={"sample_size": pl.Float64}),
        "population": cells.with_columns(population=PEOPLE.ravel()),
        "age_prevalence": pl.concat([ages, ages.with_columns(mean=0.9, is_selected=False)]),
        "published_stages": cells.select("country", "sex").unique(),
        "standard_population": pl.DataFrame({"age_group": AGE_GROUPS, "share": SHARES}),
        "areas": pl.DataFrame(
            {"area": list(AREAS), "area_name": list(AREAS), "countries": list(AREAS.values())}
        ).with_columns(level=pl.Series(["country", "country", "world"])),
        "goals": pl.DataFrame({"target": ["fall"], "year": [2030], "base_year": [2010]}),
    }
    connection = sql.connect()
    for name, table in tables.items():
        sql.store(connection, name, table)
    sql.define(connection, "age_group")
    sql.create(connection, "marts/group_population")
    return connection


def evidence(rows, base_year=2010):
    with warehouse(rows) as connection:
        connection.execute("update goals set base_year = ?", [base_year])
        found = sql.records(connection, sql.read("trends/trend_evidence", **EVIDENCE._asdict()))
    return {(each["area"], each["sex"]): each for each in found}


def checks(rows, means=0.2):
    with warehouse(rows, means) as connection:
        return connection.sql(sql.read("trends/trend_checks", **CONFLICT._asdict())).pl()


@pytest.mark.parametrize(
    ("years", "base_year", "shortfall", "words"),
    [
        ([2008, 2013], 2010, None, "2 surveys of men, from 2008 to 2013. They can show a trend."),
        ([2020], 2010, "short span", "1 survey of men, in 2020. A trend needs surveys at least 5"),
        ([2016, 2018, 2020], 2010, "short span", "3 surveys of men"),
        ([2000, 2012], 2010, "not recent", "needs a survey from 2013 or later"),
        ([2000, 2017], 2015, "not recent", "needs a survey from 2018 or later"),
        ([2000, 2012], None, "not recent", "needs a survey from 2013 or later"),
    ],
)
def test_a_trend_needs_surveys_years_apart_and_a_recent_one(years, base_year, shortfall, words):
    bands = [(15, 49), (50, 100)]
    men = evidence([row(year, band=band) for year in years for band in bands], base_year)[
        "a", "male"
    ]
    assert (men["has_trend_data"], men["shortfall"]) == (shortfall is None, shortfall)
    assert words in verdicts.basis(men | {"level": "country"})


def test_both_sexes_need_a_trend_in_each():
    found = evidence([row(2005), row(2020), row(2020, sex="female")])
    assert [found["a", sex]["shortfall"] for sex in (*SEXES, "both")] == [
        None,
        "short span",
        "one sex",
    ]
    assert found["b", "both"]["shortfall"] == "no surveys"


def test_a_row_for_both_sexes_is_evidence_on_each():
    found = evidence([row(2005, sex="both"), row(2020, sex="both")])
    assert {found["a", sex]["has_trend_data"] for sex in (*SEXES, "both")} == {True}
    assert {found["a", sex]["num_surveys"] for sex in (*SEXES, "both")} == {2}


@pytest.mark.parametrize(("country", "share"), [("a", 1 / 3), ("b", 2 / 3)])
def test_the_world_needs_trend_data_for_half_its_adults(country, share):
    world = evidence([row(2005, country=country), row(2020, country=country)])["World", "male"]
    assert world["trend_coverage"] == pytest.approx(share, abs=0.01)
    assert world["has_trend_data"] == (share > 0.5)


@pytest.mark.parametrize("is_past", [False, True])
def test_no_verdict_is_given_without_trend_data(is_past):
    outcome = {"has_trend_data": False, "is_on_track": True, "outlook": "very likely"}
    assert verdicts.verdict(outcome, is_past) == "Too few surveys to say"
    with_data = verdicts.verdict(outcome | {"has_trend_data": True}, is_past)
    assert with_data == ("Was on track" if is_past else "On track")


@pytest.mark.parametrize("sex", ["female", "both"])
@pytest.mark.parametrize("size", [None, 400])
def test_trend_checks_equal_numpy(sex, size):
    rng, bands, years = seeded(1), [(10, 24), (25, 61), (62, 100)], [2002, 2009, 2016, 2022]
    means, observed = rng.uniform(0.1, 0.4, PEOPLE.shape), rng.uniform(0.1, 0.4, (4, 3))
    rows = [
        row(year, value, sex, band, size=size)
        for year, values in zip(years, observed.tolist(), strict=True)
        for band, value in zip(bands, values, strict=True)
    ]
    (check,) = checks(rows, means).to_dicts()

    inside = np.array([(first <= AGE) & (last >= AGE) for first, last in bands])
    weights, sexes = inside @ STANDARD, [0, 1] if sex == "both" else [1]
    users, people = (each[0, sexes].sum(axis=0)[[9, 22]] for each in (means * PEOPLE, PEOPLE))
    fitted = (users @ inside.T) / (people @ inside.T) @ weights
    waves = observed[[1, 3]] @ weights
    variances = 1.5 * (1 - waves) / (waves * (3 * size if size else 3000)) + 0.05**2
    tolerance = 3 * np.sqrt(variances.sum())
    expected = {
        "first_year": 2009,
        "last_year": 2022,
        "observed_first": waves[0],
        "fitted_last": fitted[1],
        "observed_change": waves[1] / waves[0] - 1,
        "fitted_change": fitted[1] / fitted[0] - 1,
        "tolerance": tolerance,
        "tolerated_upper": fitted[1] / fitted[0] * np.exp(tolerance) - 1,
    }
    assert {name: check[name] for name in expected} == pytest.approx(expected)
    assert check["is_in_conflict"] == (abs(np.diff(np.log(waves / fitted)).item()) > tolerance)


def test_only_like_waves_are_compared():
    rows = [row(2005), row(2010, band=(15, 49)), row(2015, title="B"), row(2020, sex="female")]
    assert checks([*rows, row(1990), row(2012) | {"definition": "daily"}]).is_empty()


def test_a_missed_fall_conflicts_but_a_surveys_own_level_and_a_zero_do_not():
    means = np.linspace(0.3, 0.1, len(YEARS))[:, None]
    waves = {"falls": (0.16, 0.07), "high": (0.47, 0.37), "zero": (0, 0)}
    rows = [
        row(year, value, title=title)
        for title, values in waves.items()
        for year, value in zip((2013, 2023), values, strict=True)
    ]
    found = checks(rows, means)
    assert dict(found["title", "is_in_conflict"].rows()) == {
        "falls": True,
        "high": False,
        "zero": False,
    }


@pytest.mark.stochastic
def test_survey_noise_alone_seldom_conflicts():
    rng = seeded(2)
    values = rng.binomial(1000, 0.2 * rng.lognormal(0, 0.05, (300, 2))) / 1000
    rows = [
        row(year, value, title=f"S{number}", size=1000)
        for number, pair in enumerate(values.tolist())
        for year, value in zip((2010, 2020), pair, strict=True)
    ]
    found = checks(rows)
    assert len(found) == 300
    assert found["is_in_conflict"].mean() < 0.02


def rises(means):
    """Both countries were last surveyed in 2020, so the last surveyed cohort was born in 2005."""
    means = np.broadcast_to(means, PEOPLE.shape)
    rows = [row(2020, sex="both", country=country) for country in "ab"]
    world = pl.concat(
        pl.DataFrame({"year": YEARS, "mean": mean}).with_columns(
            **{name: pl.lit(value) for name, value in INDICATOR.items()},
            area=pl.lit("World"),
            sex=pl.lit("both"),
            weighting=pl.lit(weighting),
        )
        for weighting, mean in pooled(means).items()
    )
    with warehouse(rows, means) as connection:
        sql.store(connection, "prevalence", world)
        query = sql.read("report/upturns", first_year=2000, min_rise=0, min_relative_rise=0.01)
        return connection.sql(query).pl(), upturns.notes(connection)


def pooled(means):
    users, people = (each.sum(axis=(0, 1)) @ np.eye(14)[GROUP] for each in (means * PEOPLE, PEOPLE))
    return {"crude": users.sum(1) / people.sum(1), "standardised": users / people @ SHARES}


BORN = YEARS[:, None] - AGE
FALLING = 0.3 - 0.001 * (np.minimum(BORN, 2005) - 1950)


def test_a_rise_through_unsurveyed_cohorts_is_noted_and_equals_numpy():
    means = FALLING + 0.02 * np.maximum(BORN - 2005, 0)
    found, notes = rises(means)
    for weighting, trend in pooled(means).items():
        turn = 20 + trend[20:].argmin()
        added = trend - pooled(FALLING)[weighting]
        each = found.filter(weighting=weighting).row(0, named=True)
        assert each["turn_year"] == YEARS[turn]
        share = (added[-1] - added[turn]) / (trend[-1] - trend[turn])
        assert each["unsurveyed_share"] == pytest.approx(share)
    assert notes["turn_note"].str.contains("only from birth cohorts").to_list() == [True, True]


def test_a_fall_and_a_rise_among_surveyed_cohorts_are_not_noted():
    assert rises(FALLING)[0].is_empty()
    found, notes = rises(0.6 - FALLING)
    assert (len(found), len(notes)) == (2, 0)
