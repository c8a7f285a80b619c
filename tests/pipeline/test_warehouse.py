"""What one small run publishes."""

import hashlib
import json
from itertools import product

import duckdb
import numpy as np
import polars as pl
import pytest

from smokecast import InputError, sql
from smokecast.core.settings import DesignSettings
from smokecast.models.prevalence import coefficients as coef
from smokecast.models.prevalence.design import Design
from smokecast.models.prevalence.projection import MEMBERSHIP
from smokecast.storage import analysis_registry
from tests.released import PUBLIC_TABLES, RELEASES
from tests.released.snapshot import COLUMNS
from tests.support import SEED
from tests.support.commands import query
from tests.support.model import plain_prevalence
from tests.support.world import COUNTRIES, HOSTILE_REGION

KEYS = {
    "prevalence": "area, sex, year, definition, product, weighting",
    "targets": "area, sex, definition, product, weighting, target, year",
    "age_prevalence": "country, sex, year, age, definition, product, stage",
    "trend_evidence": "area, sex, target, year",
    "model_selection": "country, sex",
    "convergence": "country, sex",
    "parameter_draws": "country, sex, stage, draw",
    "prediction_draws": "country, sex, year, definition, product, draw",
}
AGES = np.arange(15, 101)


@pytest.fixture(scope="module")
def single_ages(published):
    """NumPy's draws of current use, (products, ages, draws), and the population, (ages,)."""
    first, last, centre = query(published, "from design").row(0)
    design = Design(DesignSettings(), (first, last), centre)
    selected = "from parameter_draws join model_selection using (country, sex)"
    draws = query(published, f"{selected} where stage = selected_stage order by draw")
    population = query(published, "from population order by age")

    def get(country, sex, year):
        coefficients = draws.filter(country=country, sex=sex).select(coef.NAMES).to_numpy()
        values = plain_prevalence(design, coefficients.astype(float), [year] * 86, AGES, [1] * 86)
        return values, population.filter(country=country, sex=sex, year=year)[
            "population"
        ].to_numpy()

    return get


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("table", PUBLIC_TABLES)
def test_public_tables_keep_their_released_columns_first_and_in_order(published, table, release):
    expected = list(RELEASES[release]["tables"][table]["columns"].items())
    columns = query(published, COLUMNS.format(table)).rows()
    assert columns[: len(expected)] == expected


@pytest.mark.parametrize("table", KEYS)
def test_keys_are_unique(published, table):
    total, distinct = query(
        published, f"select count(*), count(distinct ({KEYS[table]})) from {table}"
    ).row(0)
    assert total == distinct > 0


def test_every_area_indicator_and_year_is_published(published):
    (years,) = query(published, "select count(distinct year) from prevalence").row(0)
    assert years == len(published.inputs.years)
    assert len(query(published, "from prevalence")) == (8 + 3 + 1) * 3 * 6 * 2 * years
    assert len(query(published, "from targets")) == (8 + 3 + 1) * 3 * 6 * 2 * 4
    selected = "select count(*) from age_prevalence where is_selected"
    assert query(published, selected).item() == 8 * 2 * 6 * 86 * years


def of_a_run():
    """The analyses' tables are checked with the analyses."""
    later = {
        "studies",
        *(name for each in analysis_registry.RELATIONS.values() for name in each.all),
    }
    return set(sql.dictionary()["tables"]) - later


@pytest.mark.parametrize(
    ("table", "message"),
    [("impact_totals", "`smokecast impact` makes it"), ("studies", "studies does not exist")],
)
def test_a_missing_table_is_explained(published, table, message):
    with pytest.raises(InputError, match=message):
        query(published, f"from {table}")


def test_everything_has_a_comment_and_the_dictionary_no_leftovers(published):
    relations = query(
        published,
        """select table_name as name, comment from duckdb_tables()
        union all select view_name, comment from duckdb_views() where not internal""",
    )
    assert set(relations["name"]) == of_a_run()
    assert relations["comment"].str.starts_with("SIMULATED DATA. ").all()
    columns = query(published, "select comment from duckdb_columns() where not internal")
    assert columns["comment"].null_count() == 0


def test_no_mart_holds_nan_no_result_is_missing_and_products_are_nested(published):
    for table in of_a_run():
        frame = query(published, f"from {table}")
        floats = frame.select(pl.selectors.float())
        assert all(column.is_finite().all() for column in floats), table
        if table in ("prevalence", "targets", "age_prevalence", "prediction_draws"):
            assert not any(
                column.has_nulls() for column in frame.drop("stage", "^reduction.*$", strict=False)
            ), table
        # Here, as this view is slow to read whole.
        if table == "prediction_draws":
            rank = pl.col("product").cast(pl.Enum(["cigarettes", "smoked", "any"]))
            draws = frame.sort(rank, "country", "sex", "year", "definition", "draw")
            by_product = draws.select("^age_.*$").to_numpy().reshape(3, -1)
            assert (np.diff(by_product, axis=0) >= 0).all()


def test_areas_without_surveys_are_flagged(published):
    flagged = query(
        published, "select distinct area, sex from prevalence where not has_survey_data"
    )
    empty = product(["can", "isl", "usa", "North America"], ["male", "female", "both"])
    assert set(flagged.rows()) == {*empty, ("dnk", "female")}
    stages = query(published, "select distinct stage from prevalence where not has_survey_data")
    assert stages.item() == "global"


@pytest.mark.parametrize(
    ("area", "countries", "sex"),
    [
        ("nor", ["nor"], "male"),
        ("isl", ["isl"], "both"),
        (HOSTILE_REGION, ["jpn", "kor"], "female"),
        ("World", COUNTRIES, "both"),
    ],
)
def test_marts_equal_numpy_on_single_ages(published, single_ages, area, countries, sex):
    members = list(product(countries, ["male", "female"] if sex == "both" else [sex]))
    draws, adults = {}, {}
    for year in (2010, 2030):
        parts = [single_ages(*member, year) for member in members]
        adults[year] = sum(people.sum() for _, people in parts)
        draws[year] = sum(people @ values[2] for values, people in parts) / adults[year]

    where = (
        f"area = {sql.literal(area)} and sex = '{sex}' and year = 2030 and definition = 'current'"
    )
    where += " and product = 'any' and weighting = 'crude'"
    row = query(published, f"from prevalence where {where}").row(0, named=True)
    expected = [draws[2030].mean(), *np.quantile(draws[2030], [0.025, 0.5, 0.975])]
    ours = [row[name] for name in ("mean", "lower", "median", "upper")]
    assert ours == pytest.approx(expected, abs=1e-6)
    assert row["users"] == pytest.approx(adults[2030] * row["mean"])
    probability = query(published, f"select probability from targets where {where}").item()
    # Single precision decides a draw that is this close.
    excess, rounding = draws[2030] - 0.7 * draws[2010], 1e-6
    assert np.mean(excess < -rounding) <= probability <= np.mean(excess < rounding)


@pytest.mark.parametrize(("country", "year"), [("nor", 2010), ("usa", 2030)])
def test_prediction_draws_equal_numpy(published, single_ages, country, year):
    values, people = single_ages(country, "female", year)
    where = f"country = '{country}' and year = {year} and sex = 'female' and definition = 'current'"
    draws = query(published, f"from prediction_draws where {where} order by draw")
    for name, expected in zip(("cigarettes", "smoked", "any"), values, strict=True):
        means = (MEMBERSHIP * people) @ expected / (MEMBERSHIP @ people)[:, None]
        ours = draws.filter(product=name).select("^age_.*$").to_numpy()
        np.testing.assert_allclose(ours, means.T, atol=1e-9)


def test_macro_and_age_table_equal_numpy(published, single_ages):
    values, _ = single_ages("nor", "female", 2025)
    where = "sex = 'female' and definition = 'current' and product = 'smoked'"
    macro = query(published, f"from age_draws('nor', 2025) where {where} order by age, draw")
    np.testing.assert_allclose(macro["prevalence"].to_numpy().reshape(86, -1), values[1], atol=1e-9)

    where += " and country = 'nor' and year = 2025"
    table = query(published, f"from age_prevalence where {where} and is_selected order by age")
    expected = [values[1].mean(axis=1), *np.quantile(values[1], [0.025, 0.975], axis=1)]
    np.testing.assert_allclose(table["mean", "lower", "upper"].to_numpy().T, expected, atol=2e-6)

    for stage in ("global", "country"):
        means = f"select avg(prevalence) from age_draws('nor', 2025, '{stage}') where {where}"
        listed = f"select avg(mean) from age_prevalence where {where} and stage = '{stage}'"
        assert query(published, means).item() == pytest.approx(
            query(published, listed).item(), abs=1e-6
        )


def test_rmse_equals_that_of_the_age_table(published):
    pairs = query(
        published,
        """from observations as o
        join age_prevalence as a using (country, sex, year, definition, product)
        select country, sex, definition, product, stage, a.mean - o.prevalence as error
        where a.age = (o.start_age + o.end_age) // 2""",
    )
    rmse = pairs.group_by(pl.exclude("error")).agg((pl.col("error") ** 2).mean().sqrt())
    mean = rmse.group_by("country", "sex", "stage").agg(pl.col("error").mean())
    selection = query(published, "from model_selection")
    assert len(mean) == 2 * 9
    for country, sex, stage, error in mean.rows():
        ours = selection.filter(country=country, sex=sex)[f"rmse_{stage}"].item()
        assert ours == pytest.approx(error, abs=1e-6)


@pytest.mark.stochastic
def test_estimates_recover_the_simulated_truth(published, world):
    estimates = query(
        published,
        "from prevalence where weighting = 'crude' and has_survey_data"
        " and year between 2005 and 2020",
    ).join(
        world.truth.rename({"country": "area"}), on=["area", "sex", "year", "definition", "product"]
    )
    assert len(estimates) == 9 * 16 * 6
    assert estimates["prevalence"].is_between(estimates["lower"], estimates["upper"]).mean() > 0.85
    assert (estimates["prevalence"] - estimates["mean"]).abs().mean() < 0.04


@pytest.mark.stochastic
def test_every_fit_is_diagnosed_by_parameter_and_group(published):
    fits = query(published, "from convergence")
    assert fits["stage"].value_counts().sort("stage").rows() == [("country", 9), ("global", 2)]
    assert set(fits["grade"]) == {"excellent"}
    worst = query(published, "select max(rhat) from parameter_convergence").item()
    assert fits["max_rhat"].max() == worst
    groups = query(published, "from group_convergence where stage = 'global' and sex = 'male'")
    assert dict(groups["parameter_group", "num_parameters"].rows())["country_age"] == 5 * 4


def test_run_is_recorded(published, world):
    run = query(published, "from runs").row(0, named=True)
    assert (run["run_id"], run["status"], run["seed"]) == (published.run_id, "published", 1 + SEED)
    digest = hashlib.sha256(world.surveys.read_bytes()).hexdigest()
    assert json.loads(run["input_hashes"])[str(world.surveys)] == digest
    assert json.loads(run["settings"])["projection"]["draws"] == 200
    assert json.loads(run["package_versions"])["duckdb"] == duckdb.__version__
    rows = "select (select count(*) from observations) + (select count(*) from excluded_rows)"
    assert query(published, rows).item() == len(world.table)


def test_plain_duckdb_client_reads_the_draws_from_any_folder(published):
    with duckdb.connect(published.warehouse, read_only=True) as connection:
        assert sql.value(connection, "select count(distinct draw) from prediction_draws") == 200
        assert (
            sql.value(connection, "select count(*) from age_draws('usa', 2030)") == 2 * 6 * 86 * 200
        )
