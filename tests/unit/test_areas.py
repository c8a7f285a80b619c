"""How areas within a country are named, set aside, refused and pooled. The values are made up."""

import numpy as np
import polars as pl
import pytest

from smokecast import InputError, sql
from smokecast.core.nouns import Nouns
from smokecast.core.request import BacktestRequest
from smokecast.core.settings import AreaSettings, Settings, load_settings
from smokecast.inputs import area_table, area_totals, reference
from smokecast.inputs.loading import load
from smokecast.inputs.words import subdivisions
from smokecast.inputs.words.areas import Area, Areas
from smokecast.model_io import model_data
from smokecast.tasks.backtest import splits
from smokecast.tasks.estimates.prepare import create_areas

STATES = Nouns("state", "states", "the nation")
AGES = [*map(str, range(15, 85)), "85+"]
SURVEY = {
    "year": 2012,
    "survey": "A survey",
    "sex": "male",
    "age": "18+",
    "indicator": "current smoking",
}


def counts(number):
    """Each number gives another size and age structure."""
    ages = np.arange(len(AGES))
    return np.round(10_000 * (number + 2) * (1 + 0.2 * np.sin(ages / (3 + number))))


def write_population(path, people, heading="state", growth=((2010, 1), (2020, 2))):
    rows = [
        {heading: area, "year": year, "sex": sex, **dict(zip(AGES, factor * each, strict=True))}
        for area, each in people.items()
        for year, factor in growth
        for sex in ("male", "female")
    ]
    pl.DataFrame(rows).write_csv(path)
    return path


def write_surveys(path, *changes):
    rows = [SURVEY | each for each in changes]
    pl.DataFrame(rows).with_columns(prevalence=20 + pl.int_range(len(rows)) / 2).write_csv(path)
    return path


def rows(connection, query):
    return connection.sql(query).fetchall()


def gazetteer(nation="usa", table=None):
    return Areas(nation, STATES, reference.countries(), table)


@pytest.fixture(scope="module")
def states(tmp_path_factory):
    """A run's inputs with no table of areas, beside national files."""
    folder = tmp_path_factory.mktemp("states")
    people = {name: counts(n) for n, name in enumerate(["Georgia", "New York", "Ohio"])}
    people["United States"] = 1.25 * sum(people.values())
    people["East"] = people["Georgia"] + people["New York"]
    places = ["Georgia", "NEW YORK", "Guam", "United States", "Total", None, "East", "Urban"]
    surveys = [
        *({"iso3": "usa", "state": place} for place in places),
        {"iso3": "aus", "state": "Ohio", "year": "not a year"},
        {"iso3": "usa", "state": "Ohio", "sex": "female", "year": 1985},
        *(
            {"iso3": "usa", "state": "Georgia", "year": 2018, "age": age}
            for age in ("18+", "18-44", "45+")
        ),
    ]
    files = [
        write_surveys(
            folder / "s.csv", *(each | {"year": str(each.get("year", 2012))} for each in surveys)
        ),
        write_surveys(
            folder / "n.csv", *({"country": name} for name in ("Georgia", "nor", "fra", "usa"))
        ),
    ]
    population = [
        write_population(folder / "p.csv", people),
        write_population(folder / "w.csv", dict.fromkeys(["geo", "nor", "usa"], counts(0)), "area"),
    ]
    settings = Settings(areas={"nation": "United States", "noun": "state"})
    with sql.connect() as connection:
        summary, _ = load(connection, files, population, settings)
        create_areas(connection, settings, None)
        yield connection, summary, settings


def test_only_the_nations_areas_are_kept(states):
    connection, summary, _ = states
    kept = rows(connection, "select distinct country from observations order by 1")
    assert kept == [("georgia",), ("new-york",), ("ohio",)]
    assert summary.excluded == {
        "national total": 4,
        "other nation": 4,
        "no population": 1,
        "subgroup": 1,
        "sum of areas": 1,
        "total beside age bands": 1,
    }


def test_the_pool_is_the_nation_and_names_what_it_lacks(states):
    found = rows(states[0], "from areas where level != 'country' or region is not null")
    name, members = "United States of America", ["georgia", "new-york", "ohio"]
    assert found == [("usa", name, "world", None, members, ["guam"])]


@pytest.mark.parametrize(
    "words",
    [
        "'United States' is set aside as the national total. The states add up to 80% of it",
        "The population of East is the sum of Georgia, New York",
        "w.csv is set aside",
        "No population for Guam",
        "carried back, unchanged, for every state from 2010",
        "interpolated between the years that are given for every state",
        "carried forward, unchanged, for every state from 2020",
        "4 survey rows for other nations",
        "measure only smoking",
        "describe only 3 states",
    ],
)
def test_what_was_set_aside_or_assumed_is_said(states, words):
    assert any(words in warning for warning in states[1].warnings)


def test_two_censuses_fill_every_year_back_to_the_first_survey(states):
    query = """
        select year, round(sum(population)), bool_or(is_carried_back), bool_or(is_interpolated),
            bool_or(is_carried_forward)
        from population where country = 'ohio' and sex = 'male' group by year
    """
    found, adults = {year: rest for year, *rest in rows(states[0], query)}, counts(2).sum()
    assert sorted(found) == list(range(1985, 2046))
    assert found[1985] == [adults, True, False, False]
    assert found[2010] == [adults, False, False, False]
    assert found[2013] == [round(1.3 * adults), False, True, False]
    assert found[2045] == [2 * adults, False, False, True]


def test_a_total_that_gave_way_is_forecast_but_never_fitted(states):
    connection, _, settings = states
    request = BacktestRequest(cutoffs=[2015], hold_out=["New York"])
    at_2015, held_out = splits.plan(connection, request, settings)
    assert at_2015.testing["male"].rows.band_width.tolist() == [27, 83, 56]
    assert held_out.training["male"].rows.band_width.tolist() == [83, 27, 56]
    assert held_out.testing["male"].rows.country.tolist() == ["new-york"]
    with pytest.raises(InputError, match="--areas guam: not a state of the published run"):
        model_data.known_countries(connection, ["Guam", "OHIO"], "--areas", STATES)


def test_a_table_joins_codes_to_names_and_reports_the_rest_without_guessing(tmp_path):
    table = tmp_path / "areas.csv"
    table.write_text("State,Code,Region\nAlabama,AL,South\nDelaware,DE,South\nWales,wales,Wales\n")
    people = {"Alabama": counts(0), "Delaware": counts(1), "Wales": counts(2), "Ohio": counts(3)}
    places = ["AL", "de", "Alabma", "South"]
    surveys = write_surveys(tmp_path / "s.csv", *({"province": place} for place in places))
    population = write_population(tmp_path / "p.csv", people, "Canton")
    settings = Settings(areas={"nation": "usa", "noun": "canton", "table": table})
    with sql.connect() as connection:
        summary, problems = load(connection, [surveys], [population], settings, skip_invalid=True)
        create_areas(connection, settings, None)
        assert rows(connection, "select country from observations") == [("al",), ("de",)]
        pools = rows(connection, "select area, countries from areas where level = 'region'")
        assert pools == [("South", ["al", "de"]), ("Wales", ["wales"])]

        # The region Wales must not take the weights of the area wales as well.
        sql.store(
            connection, "standard_population", reference.standard_population(settings.projection)
        )
        sql.define(connection, "age_group")
        sql.create(connection, "marts/group_population")
        sql.define(connection, "by_age", "age_weights")
        for asked, meant in {"Wales": "Wales", "AL": "al"}.items():
            query = f"select distinct area from age_weights('{asked}', [2020])"
            assert rows(connection, query) == [(meant,)]
    (problem,) = problems
    assert problem[2:6] == (4, "province", "Alabma", "is not a canton in the table")
    assert "Alabama" not in problem.fix
    assert summary.excluded == {"invalid": 1, "sum of areas": 1}
    assert "Population ignored for areas outside areas.table: 'Ohio'." in summary.warnings


def test_areas_are_never_read_as_countries(tmp_path):
    tables = {
        "named": [{"country": name} for name in ("Georgia", "Texas", "Ohio")],
        "headed": [{"state": "Georgia"}],
        "coded": [{"area": code} for code in ("AL", "DE", "IN", "TX")],
        "beside": [{"iso3": "nor", "area": name} for name in ("National", "Oslo")],
        "continent": [{"iso3": "fra", "region": "Europe"}],
    }
    surveys = [write_surveys(tmp_path / f"{name}.csv", *each) for name, each in tables.items()]
    people = {"Georgia": counts(0), "Texas": counts(1)}
    population = [
        write_population(tmp_path / f"{each}.csv", people, each) for each in ("area", "state")
    ]
    with sql.connect() as connection, pytest.raises(InputError) as caught:
        load(connection, surveys, population, Settings(), skip_invalid=True)
    found = {
        (each.file.removeprefix(f"{tmp_path}/"), each.severity)
        for each in caught.value.problems
        if "under [areas]" in each.fix
    }
    fatal = {(f"{name}.csv", "fatal") for name in ("named", "headed", "coded", "area", "state")}
    assert found == {*fatal, ("beside.csv", "error")}


def test_a_wrong_table_of_areas_is_listed(tmp_path):
    (table := tmp_path / "t.csv").write_text("name,code,region\nA,1,N\nB,01,N\nC,c d,\nD,,usa\n")
    with pytest.raises(InputError) as caught:
        area_table.begin(AreaSettings(nation="usa", table=table), None)
    assert {(each.row, each.column, each.cause) for each in caught.value.problems} == {
        (2, "code", "is listed twice"),
        (3, "code", "is listed twice"),
        (4, "code", "is not a plain code"),
        (4, "region", "is blank"),
        (5, "code", "is blank"),
        (5, "region", "is also a code"),
    }


def test_names_and_codes_match_exactly_or_not_at_all():
    table = [
        Area("06", "Jammu & Kashmir"),
        Area("sp", "São Paulo"),
        Area("n", "Central"),
        Area("s", "Central"),
    ]
    areas = gazetteer("ind", table)
    known = {"6": "06", "6.0": "06", "jammu and kashmir": "06", "SAO PAULO": "sp", "N": "n"}
    assert {cell: areas.read(cell) for cell in known} == known
    assert [areas.read(cell).doubt for cell in ("Central", "Sao Paolo", "Georgia")] == [
        "ambiguous",
        "unknown",
        "unknown",
    ]


def test_the_nation_is_told_from_its_areas():
    areas = gazetteer()
    whole = ["USA", "US", "U.S.", "United States, total", "All states", "Nationwide", "The Nation"]
    parts = ["Georgia", "IN", "840", "National Capital Region", "Virgin Islands, U.S."]
    assert list(filter(areas.is_nation, whole + parts)) == whole
    assert gazetteer("Scotland").nation == Area("scotland", "Scotland")


def test_a_state_may_have_its_nations_name(tmp_path):
    people = {"México": counts(0), "Sonora": counts(1), "Colima": counts(2)}
    population = write_population(tmp_path / "p.csv", people)
    surveys = write_surveys(tmp_path / "s.csv", {"state": "México"}, {"state": "Nacional"})
    settings = Settings(areas={"nation": "Mexico"}, inputs={"carry_back": False})
    with sql.connect() as connection:
        with pytest.raises(InputError) as caught:
            load(connection, [surveys], [population], settings)
        assert rows(connection, "select country from observations") == [("mexico",)]
    assert caught.value.problems[0].fix.endswith("1990-2009, or repeat 2010 with --carry-back.")


def test_sums_are_found_but_not_among_areas_of_one_age_structure():
    parts = {f"a{n}": counts(n) for n in range(6)}
    totals = {"some": parts["a1"] + parts["a4"] + 3, "all": sum(parts.values())}
    assert area_totals.sums(parts | totals) == {"some": ["a1", "a4"], "all": list(parts)}
    assert area_totals.sums({str(n): n * counts(0) for n in (1, 2, 3, 6)}) == {}


def test_a_table_of_countries_lends_areas_only_the_nations_rates():
    areas = gazetteer("mex", [Area("col", "Colima"), Area("4", "Campeche")])
    cells = {0: ["COL", "4", "8", "NOR", "FRA", "484"], 1: ["Colima", "04"]}
    table = pl.DataFrame({"source_id": list(cells), "country": list(cells.values())}).explode(
        "country"
    )
    assert area_table.recode(table, areas).rows() == [(0, "mex"), (1, "col"), (1, "4")]


def test_countries_with_a_few_unknown_names_are_no_nations_parts():
    assert subdivisions.common_nation(["Georgia", "Luxembourg", "Norway", "Atlantis"]) is None
    assert subdivisions.common_nation(["Kerala", "Goa", "Atlantis"]) == "ind"


def test_sentences_take_the_noun_and_leave_names_alone():
    nouns = AreaSettings(nation="are", noun="emirate").nouns
    text = "A country's rows, countries and the world; --countries, [inputs.words.country]."
    assert nouns.say(text) == (
        "An emirate's rows, emirates and the nation; --countries, [inputs.words.country]."
    )
    assert AreaSettings(nation="irl", noun="county").nouns.counted(26) == "26 counties"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('areas.noun = "state"', "noun needs a nation"),
        ('areas.nation = "usa"\nprojection.regions = "r.csv"', "in place of projection.regions"),
    ],
)
def test_settings_that_would_be_ignored_are_refused(tmp_path, text, words):
    (config := tmp_path / "c.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        load_settings(config)
