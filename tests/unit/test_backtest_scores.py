"""The backtest's scores, against plain counts on made-up surveys and forecasts."""

from collections import defaultdict
from itertools import product

import numpy as np
import polars as pl
import pytest
from scipy import stats

from smokecast import SmokecastError, sql
from smokecast.model_io import backtest_changes, backtest_scores
from smokecast.models.backtest.changes import FALLS
from smokecast.models.backtest.forecast import Forecast
from smokecast.reports.text import change_summary
from smokecast.storage import analysis_registry, table_metadata
from tests.support import seeded
from tests.support.backtest import forecast, people, region, score, warehouse

CUTOFFS = (2008, 2013)
BANDS = ((15, 24), (25, 54), (55, 100))
EDGES = {"00-10": 0, "10-30": 0.1, "30-50": 0.3, "50-70": 0.5, "70-90": 0.7, "90-100": 0.9}
SERIES = ("country", "sex", "survey", "definition")
NOISE = np.exp(0.25 * np.random.default_rng(0).standard_normal((2, 201)))


def replicates_of(prevalence, year, start_age):
    """A forecaster with some skill, whose errors are partly shared between bands."""
    return prevalence * (1 + 0.3 * np.sin(year)) * NOISE[0] * NOISE[1] ** (start_age / 50)


def made_up(rows):
    replicates = np.array(
        [replicates_of(*row) for row in rows["prevalence", "year", "start_age"].rows()]
    )
    return Forecast(replicates.mean(axis=1), replicates)


def waves(*pairs, **others):
    return [{"year": year, "prevalence": prevalence} | others for year, prevalence in pairs]


def changes_of(rows, method="line", files=None):
    connection = score(warehouse(rows), [2010], made_up, files)
    return connection.sql("from backtest_changes").pl().filter(method=method)


@pytest.fixture(scope="module")
def ragged():
    """Series with gaps, missing bands, tiny values and rows for both sexes together."""
    rng, rows = seeded(), []
    countries = [f"c{number}" for number in range(7)]
    for keys in product(countries, ("male", "female", "both"), "st", ("daily", "current")):
        level, slope = np.exp(rng.uniform(-4.5, -1.2)), rng.normal(-0.02, 0.02)
        for year, (start, end) in product(rng.choice(35, rng.integers(9), False), BANDS):
            if rng.random() < 0.8:
                value = min(level * np.exp(slope * year + rng.normal(0, 0.15)), 0.9)
                band = {"start_age": start, "end_age": end}
                rows += waves((1992 + int(year), value), **dict(zip(SERIES, keys, strict=True)))
                rows[-1] |= band
    connection = score(warehouse(rows), CUTOFFS, made_up)
    return connection, [each for cutoff in CUTOFFS for each in plain_changes(rows, cutoff)]


def plain_changes(rows, cutoff):
    series = defaultdict(lambda: defaultdict(dict))
    for row in rows:
        band = row["start_age"], row["end_age"]
        series[tuple(map(row.get, SERIES))][row["year"]][band] = row["prevalence"]
    for (country, sex, survey, definition), years in series.items():
        base = max((year for year in years if year <= cutoff), default=None)
        for year in list(years) if base and sex != "both" else []:
            bands = sorted(years[base].keys() & years[year].keys())
            if not (bands and year > cutoff and 3 <= year - base <= 15):
                continue
            ages = [np.arange(start, end + 1) for start, end in bands]
            sizes = [people(base, each).sum() if country == "c0" else len(each) for each in ages]
            values = {
                each: np.average([wave[band] for band in bands], weights=sizes)
                for each, wave in years.items()
                if wave.keys() >= set(bands)
            }
            if values[base] < 0.02:
                continue
            past = [each for each in values if each <= cutoff]
            logs = np.log([values[each] for each in past])
            slope = np.polyfit(past, logs, 1)[0] if len(past) > 1 else 0
            drawn = [replicates_of(years[year][band], year, band[0]) for band in bands]
            drawn = 100 * (np.average(drawn, axis=0, weights=sizes) / values[base] - 1)
            horizon = "03-05" if year - base < 6 else "06-10" if year - base < 11 else "11-15"
            yield {
                "cutoff": cutoff,
                "country": country,
                "sex": sex,
                "key": (cutoff, country, sex, survey, definition, year),
                "parts": {"all": "all", "horizon": horizon, "sex": sex, "region": region(country)},
                "observed": 100 * (values[year] / values[base] - 1),
                "extended": drawn,
                "no change": np.zeros(1),
                "line": np.array([100 * np.expm1(slope * (year - base))]),
            }


def chosen_by(row, changes):
    breakdown, part = row.get("breakdown", "all"), row.get("part", "all")
    return [
        each
        for each in changes
        if row["cutoff"] in (None, each["cutoff"]) and each["parts"][breakdown] == part
    ]


def nested_mean(changes, value_fn):
    groups = defaultdict(lambda: defaultdict(list))
    for each in changes:
        groups[each["cutoff"]][each["country"], each["sex"]].append(value_fn(each))
    return np.mean([np.mean(list(map(np.mean, split.values()))) for split in groups.values()])


def test_each_change_equals_a_plain_count(ragged):
    connection, changes = ragged
    expected = {each["key"]: each for each in changes}
    found = sql.records(connection, "from backtest_changes")
    assert len(found) == 3 * len(expected) > 0
    for row in found:
        keys = ("cutoff", "country", "sex", "title", "definition", "year")
        change = expected[tuple(map(row.get, keys))]
        drawn = change[row["method"]]
        assert row["observed"] == pytest.approx(change["observed"], abs=1e-5)
        assert row["forecast"] == pytest.approx(np.median(drawn), rel=1e-6, abs=1e-5)
        limits = np.quantile(drawn, [0.025, 0.975]) if len(drawn) > 1 else [None, None]
        assert [row["lower"], row["upper"]] == pytest.approx(limits, abs=1e-4)


def test_errors_and_coverage_equal_a_plain_count(ragged):
    connection, changes = ragged

    def error(own, method):
        return nested_mean(own, lambda each: abs(np.median(each[method]) - each["observed"]))

    def miss(each):
        lower, upper = np.quantile(each["extended"], [0.025, 0.975])
        return upper - lower, max(lower - each["observed"], each["observed"] - upper, 0)

    rows = sql.records(connection, "from backtest_change_scores where method = 'extended'")
    assert {(row["cutoff"], row["breakdown"], row["part"]) for row in rows} == {
        (cutoff, *part)
        for each in changes
        for cutoff, part in product((None, each["cutoff"]), each["parts"].items())
    }
    for row in rows:
        own = chosen_by(row, changes)
        expected = {
            "num_changes": len(own),
            "num_countries": len({each["country"] for each in own}),
            "absolute_error": error(own, "extended"),
            "error_ratio": error(own, "extended")
            / min(error(own, "line"), error(own, "no change")),
            "bias": nested_mean(own, lambda each: np.median(each["extended"]) - each["observed"]),
            "coverage": nested_mean(own, lambda each: miss(each)[1] == 0),
            "interval_score": nested_mean(own, lambda each: np.dot(miss(each), [1, 40])),
        }
        assert {name: row[name] for name in expected} == pytest.approx(expected, 1e-5, 1e-5)


def test_brier_scores_equal_a_plain_count(ragged):
    connection, changes = ragged
    constants = {
        (cutoff, fall): nested_mean(
            chosen_by({"cutoff": cutoff}, changes), lambda each, x=fall: each["observed"] <= -x
        )
        for cutoff, fall in product(CUTOFFS, FALLS)
    }

    def brier(own, method, falls):
        def loss(each, fall):
            is_constant = method == "constant"
            p = constants[each["cutoff"], fall] if is_constant else np.mean(each[method] <= -fall)
            return (p - (each["observed"] <= -fall)) ** 2

        return nested_mean(own, lambda each: np.mean([loss(each, fall) for fall in falls]))

    rows = sql.records(connection, "from backtest_brier_scores")
    assert {row["method"] for row in rows} == {"extended", "constant", "no change", "line"}
    assert {row["min_fall"] for row in rows} == {None, *FALLS}
    for row in rows:
        own, falls = chosen_by(row, changes), [row["min_fall"]] if row["min_fall"] else FALLS
        assert row["num_changes"] == len(own)
        assert row["brier_score"] == pytest.approx(brier(own, row["method"], falls))
        if row["method"] == "extended":
            ratio = row["brier_score"] / brier(own, "constant", falls)
            assert row["brier_ratio"] == pytest.approx(ratio)


def test_reliability_equals_a_plain_count(ragged):
    connection, changes = ragged
    events = pl.DataFrame(
        {name: each[name] for name in ("cutoff", "country", "sex")}
        | {"fall": fall, "p": np.mean(each["extended"] <= -fall)}
        | {"y": float(each["observed"] <= -fall)}
        for each, fall in product(changes, FALLS)
    ).with_columns(
        w=1
        / pl.len().over("cutoff", "country", "sex")
        / pl.struct("country", "sex").n_unique().over("cutoff"),
        edge=pl.max_horizontal((pl.col("p") >= edge) * edge for edge in EDGES.values()),
    )
    rows = sql.records(connection, "from backtest_reliability")
    assert sum(row["num_events"] for row in rows) == 4 * len(events)
    for row in rows:
        given = {"cutoff": row["cutoff"], "fall": row["min_fall"], "edge": EDGES[row["bin"]]}
        own = events.filter(**{name: value for name, value in given.items() if value is not None})
        p, y, w = own["p", "y", "w"].to_numpy().T
        w, member = w / w.sum(), own["country"].to_dummies().to_numpy()
        frequency, count = w @ y, member.shape[1]
        size = 1 / np.sum((w @ member) ** 2)
        if count > 1 and np.ptp(y):
            variance = count / (count - 1) * np.sum(((w * (y - frequency)) @ member) ** 2)
            discount = (1.959964 / stats.t.ppf(0.975, max(int(round(size, 6)) - 1, 1))) ** 2
            design = frequency * (1 - frequency) / max(variance, 1e-300)
            size = max(size, discount * min(design, 1 / np.sum(w**2)))
        # Wilson's limits are the proportions from which the frequency is 1.96 standard errors.
        pull = 1.959964**2 / size
        limits = np.sort(np.roots([1 + pull, -2 * frequency - pull, frequency**2]))
        names = ("num_events", "num_happened", "num_countries", "probability", "frequency")
        assert [row[name] for name in (*names, "lower", "upper")] == pytest.approx(
            [len(own), y.sum(), count, w @ p, frequency, *limits], abs=1e-9
        )


def test_rows_are_scored_by_sex_and_at_one_to_five_years_pooled(ragged):
    connection, _ = ragged
    rows = connection.sql("from backtest_predictions where method = 'extended'").pl()
    assert set(rows["sex"]) == {"male", "female"}
    horizon = pl.col("year") - pl.col("cutoff")
    for part, is_in in {
        "female": pl.col("sex") == "female",
        "01-05": horizon <= 5,
        "03-05": horizon.is_between(3, 5),
    }.items():
        own = rows.filter(is_in).to_dicts()
        query = "from backtest_scores where split = 'all cutoffs' and part = ?"
        (found,) = sql.records(connection, query, part)
        error = nested_mean(own, lambda row: 100 * abs(row["mean"] - row["observed"]))
        assert (found["num_rows"], found["absolute_error"]) == pytest.approx((len(own), error))


def test_the_tables_are_described_and_hold_no_nan(ragged):
    connection, _ = ragged
    tables = analysis_registry.RELATIONS["backtest"].results
    table_metadata.refuse_nan(connection, tables)
    table_metadata.comment(connection, tables, None)
    query = "select distinct table_name from duckdb_columns() where comment is not null"
    assert set(sql.column(connection, query)) == set(tables)


def test_the_summary_sets_each_model_beside_the_baselines(ragged):
    connection, _ = ragged
    overall, brier, reliability, *parts = change_summary.page(connection)
    assert [row[0] for row in overall.rows] == ["all cutoffs", *map(str, CUTOFFS)]
    assert [table.header[0] for table in parts] == ["years", "sex", "region"]
    assert [row[0] for row in parts[1].rows] == ["female", "male"]
    assert all(len(row) == len(t.header) for t in (overall, brier, reliability) for row in t.rows)

    where = "where split = 'all cutoffs' and part = 'male' and method = ?"
    shown = dict(zip(parts[1].header, parts[1].rows[1], strict=True))
    for heading, method in {"error": "extended", "no change": "no change", "line": "line"}.items():
        query = f"select absolute_error from backtest_change_scores {where}"
        assert shown[heading] == f"{sql.value(connection, query, method):.1f}"
    for heading, method in {"Brier score": "extended", "constant": "constant"}.items():
        query = f"select brier_score from backtest_brier_scores {where} and min_fall is null"
        assert shown[heading] == f"{sql.value(connection, query, method):.3f}"


def test_a_change_runs_from_the_last_wave_by_the_cutoff_to_one_3_to_15_years_on():
    years = (2000, 2009, 2011, 2012, 2024, 2025)
    changes = changes_of(waves(*((year, 0.4 * 0.97 ** (year - 2000)) for year in years)))
    assert changes["base_year", "year"].rows() == [(2009, 2012), (2009, 2024)]
    assert changes["observed"].to_list() == pytest.approx(100 * (0.97 ** np.array([3, 15]) - 1))
    assert changes["forecast"].to_list() == pytest.approx(changes["observed"].to_list())


def test_ageing_and_a_dropped_band_are_not_change():
    rows = waves((2005, 0.4), (2020, 0.4), start_age=15, end_age=44)
    rows += waves((2005, 0.1), (2020, 0.1), start_age=45, end_age=74)
    rows += waves((2005, 0.01), start_age=75)
    assert changes_of(rows)["num_bands", "observed"].rows() == [(2, 0)]


def test_edge_values_are_scored_as_a_reader_would():
    rows = waves((2000, 0.0), (2010, 0.2), (2015, 0.18), (2016, 0.0))
    rows += waves((2010, 0.02), (2015, 0.03), survey="t")
    rows += waves((2010, 0.0199), (2015, 0.03), survey="u")
    connection = score(warehouse(rows), [2010], made_up)
    query = "select observed, forecast, num_line_waves from backtest_changes where method = 'line'"
    assert connection.sql(query).fetchall() == [(-10, 0, 1), (-100, 0, 1), (50, 0, 1)]
    query = "select has_happened from backtest_falls where method = 'line' and change_id = 1"
    assert sql.column(connection, query) == [True, False, False]


def test_scoring_one_file_keeps_its_later_rows_and_every_earlier_one():
    rows = waves((2010, 0.3), source_file="more.csv") + waves((2015, 0.15))
    young = {"end_age": 24, "source_file": "more.csv"}
    rows += waves((2010, 0.2), (2015, 0.2), (2016, 0.2), **young)
    columns = "year", "num_bands", "source_file"
    assert changes_of(rows)[columns].rows() == [
        (2015, 2, "main.csv; more.csv"),
        (2016, 1, "more.csv"),
    ]
    connection = score(warehouse(rows), [2010], made_up, ["main.csv"])
    query = "select distinct year, num_bands, source_file, observed from backtest_changes"
    assert connection.sql(query).fetchall() == [(2015, 1, "main.csv", -50)]
    query = "select method, source_file from backtest_predictions"
    assert connection.sql(query).fetchall() == [
        ("extended", "main.csv"),
        ("last value", "main.csv"),
    ]


def test_later_values_reach_no_forecast_of_a_change():
    first, second = (
        backtest_changes.read_bands(warehouse(waves((2010, 0.3), (2015, later))), 2010)
        for later in (0.1, 0.5)
    )
    assert len(first) == 1
    assert first.equals(second)
    assert first.schema == backtest_changes.NO_BANDS.schema


def test_without_changes_the_tables_are_empty_and_the_summary_says_why():
    connection = score(warehouse(waves((2010, 0.3), (2011, 0.3))), [2010], made_up)
    assert sql.value(connection, "select count(*) from backtest_reliability") == 0
    assert change_summary.page(connection)[0].startswith("No change was scored.")
    assert backtest_changes.read_bands(connection, None).is_empty()


@pytest.mark.parametrize("kept", [[], [0], [0, 0, 1]])
def test_methods_are_never_compared_on_different_changes(kept):
    connection = warehouse(waves((2010, 0.3), (2015, 0.2), (2016, 0.2)))
    _, changes = forecast(connection, 2010, made_up)
    with pytest.raises(SmokecastError, match="the 2 changes"):
        backtest_scores.score_changes(connection, {"2010": 2010}, changes[kept, :])


@pytest.mark.stochastic
def test_a_calibrated_forecaster_is_found_calibrated_and_copies_add_no_certainty():
    rng, count, sd = seeded(), 400, 0.12
    expected = {f"c{number}": 0.3 * np.exp(rng.normal(-0.2, 0.2)) for number in range(count)}
    later = {country: value * np.exp(rng.normal(0, sd)) for country, value in expected.items()}
    spread = np.exp(sd * stats.norm.ppf((np.arange(1000) + 0.5) / 1000))

    def knowing(rows):
        replicates = np.outer([expected[country] for country in rows["country"]], spread)
        return Forecast(replicates.mean(axis=1), replicates)

    def scored(surveys):
        rows = [
            row
            for country, survey in product(later, surveys)
            for row in waves((2010, 0.3), (2018, later[country]), country=country, survey=survey)
        ]
        connection = warehouse(rows)
        changes = forecast(connection, 2010, knowing)[1]
        backtest_scores.score_changes(connection, {"2010": 2010}, changes)
        return [
            connection.sql(f"from backtest_{name} where method = 'extended' and cutoff = 2010").pl()
            for name in ("change_scores", "brier_scores", "reliability")
        ]

    errors, brier, bins = scored("s")
    errors = errors.row(by_predicate=pl.col("part") == "all", named=True)
    assert errors["coverage"] == pytest.approx(0.95, abs=0.055)
    assert errors["error_ratio"] < 0.65
    assert brier.filter(part="all", min_fall=20)["brier_ratio"].item() < 0.75
    for row in bins.filter(pl.col("min_fall").is_not_null()).iter_rows(named=True):
        test = stats.binomtest(row["num_happened"], row["num_events"], row["probability"])
        assert test.pvalue > 1e-7
        assert row["effective_size"] == pytest.approx(row["num_events"])

    copied = scored("stuv")[2]
    assert (copied["num_events"] == 4 * bins["num_events"]).all()
    assert copied["effective_size"].to_numpy() == pytest.approx(bins["effective_size"], rel=0.03)
