"""What becomes of several downloads together, and beside an analyst's own table."""

from datetime import UTC, datetime

import polars as pl
import pytest

from smokecast import sql
from smokecast.core import downloads, publishers
from smokecast.core.settings import Settings
from smokecast.inputs.loading import load
from smokecast.storage.manifest import file_digest
from tests.support import downloads as made
from tests.support.downloads import brfss_row, described, dhs_record, gho, write
from tests.support.inputs import problems

EHIS, DHS = "European Health Interview Survey", "Demographic and Health Survey"
OECD = "National survey reported in OECD Health Statistics"
BANDS = {"Y15-24": 21.1, "Y25-34": 28.2, "Y35-44": 26.3, "Y45-54": 24.4, "TOTAL": 23.5}

OLDEST = {"AT": 21.4, "BE": 22.4, "IT": 23.4, "PT": 24.4}  # or one would seem a copy of another


def ehis(country, code, shift=0.0):
    """Return one wave for each sex, with women's values 5 points below men's."""
    return "".join(
        f"A,PC,{code},TOTAL,{sex},{band},{country}\t{value + shift - less:.1f} u\t: \n"
        for sex, less in (("M", 0), ("F", 5))
        for band, value in (BANDS | {"Y45-54": OLDEST[country]}).items()
    )


def pair(code, country, year, men, women):
    return [gho(code, country, year, "MLE", men), gho(code, country, year, "FMLE", women)]


FILES = {
    "old.tsv": (made.SK1 + ehis("AT", "SM_DAY", 0.9)).replace("freq,", "").replace("A,PC", "PC"),
    "new.tsv": made.SK1
    + "".join(ehis(each, "SM_DAY") for each in ("AT", "BE", "IT", "PT"))
    + ehis("IT", "SM_CUR", 3),
    "sdg_03_30.tsv": "freq,age,sex,unit,geo\\TIME_PERIOD\t2014 \nA,Y_GE15,M,PC_POP,IT\t31 \n",
    "oecd.csv": made.oecd(
        *("AUT Y_GE15 M 2014 23.5 A", "AUT Y_GE15 F 2014 18.7 A"),
        *("BEL Y_GE15 M 2013 23.5 A", "BEL Y_GE15 F 2013 18.5 A"),
        *("ITA Y_GE15 M 2014 26.0 A", "ITA Y_GE15 F 2014 16.0 A"),
        *("CAN Y_GE15 M 2014 16.0 A", "CAN Y_GE15 M 2015 13.0 B", "CAN Y_GE15 M 2016 13.0 A"),
        *("CAN Y15T24 M 2016 9.0 A", "CAN Y_GE15 M 2017 15.0 D", "GRL Y_GE15 M 2016 40.0 A"),
    ),
    "who.json": made.odata(
        *pair("Adult_curr_cig_smoking", "NER", 2012, 12.9, 0.2),
        *pair("Adult_curr_tob_use", "NER", 2012, 17.7, 2.2),
        *pair("Adult_curr_tob_smoking", "KEN", 2022, 14.1, 0.9),
        *pair("Adult_curr_tob_smoking", "GHA", 2015, 6.1, 0.4),
        *pair("Adult_curr_tob_smoking", "TCD", 2008, 20.2, 1.2),
        gho("M_Est_tob_curr", "KEN", 2022, "MLE", 18),
    ),
    "about.json": made.odata(
        *described("NER", 2024, svy_yr="2011-12", survey_title="Niger DHS", svy_age_range="15-59"),
        *described(
            "KEN",
            2024,
            svy_yr="2022",
            survey_title="Made up",
            svy_age_range="15-54 (men) 15-49 (women)",
        ),
        *described("GHA", 2024, svy_yr="2022", survey_title="A later one", svy_age_range="18-69"),
        *described("TCD", 2024, svy_yr="2008", svy_national="Subnational"),
    ),
    "dhs.json": made.dhs(
        dhs_record("AH_TOBC_M_CIG", "Total 15-49", 12.2),
        *(
            dhs_record("AH_TOBC_M_CIG", f"{age}-{age + 4}", 5 + age / 5, "Age (5-year groups)")
            for age in range(15, 50, 5)
        ),
        dhs_record("AH_TOBC_W_CIG", "Total 15-49", 0.2),
        dhs_record("AH_TOBC_M_CIG", "Total 15-49", 30.3, DHS_CountryCode="MD", CountryName=""),
        dhs_record("AH_TOBC_M_CIG", "Total 15-49", 40.4, DHS_CountryCode="MB", CountryName=""),
    ),
    "dhs_countries.json": made.dhs({"DHS_CountryCode": "MD", "ISO3_CountryCode": "MDG"}),
    "brfss.csv": "\n".join([made.BRFSS, brfss_row(21.1), brfss_row(22.2, state="DE,Delaware")]),
    "fertility.json": made.dhs(dhs_record("FE_FRTR_W_TFR", "Total", 5)),
    "own.csv": "Country,Year,Survey,Sex,Age,Indicator,Prevalence\n"
    + "".join(
        f"Portugal,2014,Our health survey,{sex},{band[1:]},Daily smoking,{value - less:.1f}\n"
        for sex, less in (("M", 0), ("F", 5))
        for band, value in list(BANDS.items())[:4]
    )
    + "Austria,2014,Another survey,M,15+,Daily smoking,29\n"
    + "Belgium,2014,EHIS 2014,M,15+,Daily smoking,23\n",
}


@pytest.fixture(scope="module")
def together(tmp_path_factory):
    folder = tmp_path_factory.mktemp("downloads")
    paths = write(folder, FILES)
    record = downloads.Download(
        source="oecd",
        role="surveys",
        url="http://127.0.0.1/oecd",
        fetched_at=datetime(2020, 1, 2, tzinfo=UTC),
        sha256=file_digest(folder / "oecd.csv"),
        **{"size": 1, "rows": 1, "publisher": "", "terms": ""},
    )
    (folder / downloads.WORK_FOLDER).mkdir()
    downloads.write(folder, {"oecd.csv": record})
    with sql.connect() as connection:
        summary, found = load(connection, paths, [], Settings(model="extended"))
        file = pl.col("source_file").str.split("/").list.last()
        tables = {
            name: connection.table(name).pl().with_columns(file=file)
            for name in ("observations", "excluded_rows", "sources")
        }
    notes = [note.replace(f"{folder}/", "") for note in summary.warnings]
    return tables | {"problems": found, "notes": notes}


def surveys(together, country):
    rows = together["observations"].filter(country=country)
    return sorted(rows.group_by("year", "title", "file").len().rows())


def test_a_survey_counts_once_and_different_surveys_stay(together):
    assert surveys(together, "aut") == [
        (2014, "Another survey", "own.csv", 1),
        (2014, EHIS, "new.tsv", 8),
    ]
    assert surveys(together, "bel") == [(2014, EHIS, "new.tsv", 8)]
    assert surveys(together, "prt") == [(2014, "Our health survey", "own.csv", 8)]
    assert surveys(together, "ita") == [
        (2014, EHIS, "new.tsv", 16),
        (2014, OECD, "oecd.csv", 2),
        (2014, "Special Eurobarometer", "sdg_03_30.tsv", 1),
    ]
    # What WHO adds to the DHS joins its wave.
    assert surveys(together, "ner") == [(2011, DHS, "dhs.json", 8), (2011, DHS, "who.json", 2)]
    assert together["problems"] == []


def test_a_displaced_row_names_one_that_is_kept(together):
    displaced = together["excluded_rows"].filter(reason="same survey")
    counts = {"old.tsv": 10, "new.tsv": 10, "oecd.csv": 4, "who.json": 2, "own.csv": 1}
    assert dict(displaced["file"].value_counts().rows()) == counts
    kept = together["observations"].select(
        pl.format("the same survey as row {} of {}", "source_row", "file")
    )
    assert set(displaced["detail"]) <= set(kept.to_series())
    assert displaced.filter(file="old.tsv", source_row=3)["detail"].item().endswith("3 of new.tsv")


def test_a_break_or_another_definition_starts_a_series(together):
    assert surveys(together, "can") == [
        (2014, OECD, "oecd.csv", 1),
        (2015, f"{OECD} (CAN, from 2015)", "oecd.csv", 1),
        (2016, f"{OECD} (CAN, from 2015)", "oecd.csv", 2),
        (2017, f"{OECD} (definition differs)", "oecd.csv", 1),
    ]


def test_companions_complete_only_what_they_describe(together):
    rows = together["observations"].filter(
        pl.col("country").is_in(["ken", "gha", "tcd", "mdg", "mda"])
    )
    assert sorted(rows["country", "sex", "end_age", "title"].rows()) == [
        ("gha", "female", 100, "Latest adult survey reported to WHO"),
        ("gha", "male", 100, "Latest adult survey reported to WHO"),
        ("ken", "female", 49, "Made up"),
        ("ken", "male", 54, "Made up"),
        ("mdg", "male", 49, DHS),
    ]


def test_flags_sizes_and_every_value_are_accounted_for(together):
    kept, excluded = together["observations"], together["excluded_rows"]
    assert set(kept.filter(file="new.tsv")["flag"]) == {"low reliability"}
    assert set(kept.filter(file="dhs.json")["sample_size"]) == {500}
    rows = pl.concat([table["file", "source_row"] for table in (kept, excluded)])
    counts = dict(rows["file"].value_counts().rows())
    assert (counts["new.tsv"], counts["oecd.csv"], counts["who.json"], counts["dhs.json"]) == (
        100,
        12,
        11,
        11,
    )
    assert excluded.filter(reason="modelled")["file"].to_list() == ["who.json"]
    states = excluded.filter(file="brfss.csv")["wb_country_abv", "reason"]
    assert states.rows() == [("Alabama", "subnational"), ("Delaware", "subnational")]


def test_the_warnings_are_few_and_say_what_was_assumed(together):
    states, fertility, modelled, unlisted, assumed = together["notes"]
    assert "never fitted, and are excluded from who.json (1)" in modelled
    assert states.startswith("brfss.csv holds surveys of states")
    assert "[areas]" in states
    assert "with no tobacco figures, and was passed over" in fertility
    assert unlisted.endswith("not in the region table: GRL, MB.")
    assert "ages 15 and over (2 rows)" in assumed


def test_sources_credit_each_publisher(together):
    sources = {row["file"]: row for row in together["sources"].to_dicts()}
    assert list(sources) == list(FILES)
    assert sum(row["rows_kept"] for row in sources.values()) == len(together["observations"])
    oecd, own = sources["oecd.csv"], sources["own.csv"]
    assert (oecd["terms"], oecd["url"]) == (publishers.OECD.terms, "http://127.0.0.1/oecd")
    assert oecd["fetched_at"].isoformat() == "2020-01-02T00:00:00"
    assert "hlth_ehis_sk1" in sources["new.tsv"]["citation"]
    assert (own["publisher"], own["url"], own["rows_kept"]) == (None, None, 9)


def test_a_file_without_a_row_to_fit_is_refused_alone_and_a_model_always(tmp_path):
    files = {name: FILES[name] for name in ("brfss.csv", "fertility.json", "about.json")}
    files["parts.tsv"] = made.SK1 + "A,PC,SM_DAY,ED0-2,F,TOTAL,AT\t9 \t8 "
    assert sorted(each.cause for each in problems(write(tmp_path, files))) == [
        "has no national figure of an indicator that is fitted",
        "has no tobacco figures, only descriptions of surveys or countries",
        "holds surveys of states, and none of a country",
        "is a download from The DHS Program with no tobacco figures",
    ]
    files = {"bank.json": made.WORLD_BANK_JSON, "oecd.csv": made.oecd("CAN Y_GE15 M 2014 160 A")}
    model, value = problems(write(tmp_path, files), skip_invalid=True)
    assert (model.severity, "smokecast compare" in model.fix) == ("fatal", True)
    assert (value.row, value.column, value.cause) == (2, "OBS_VALUE", "is outside 0 to 100")


def test_a_run_of_states_takes_brfss_and_no_nations_rows(tmp_path):
    rows = [
        brfss_row(21.1),
        brfss_row(24.4, year="2010"),
        brfss_row(17.7, sex="Female"),
        brfss_row(18.8, sex="Female", ages="18 to 44 Years"),
        brfss_row(22.2, state="DE,Delaware"),
        brfss_row(30.3, state="GU,Guam"),
    ]
    files = {
        "areas.csv": "name,code\nAlabama,AL\nState of Delaware,DE\n",
        "brfss.csv": "\n".join([made.BRFSS, *rows]),
        "oecd.csv": made.oecd("USA Y_GE15 M 2015 13.0 A", "DEU Y_GE15 M 2015 23.0 A"),
    }
    table, *paths = write(tmp_path, files)
    with sql.connect() as connection:
        _, found = load(connection, paths, [], Settings(areas={"nation": "usa", "table": table}))
        kept = connection.sql(
            "select country, year, title like '%before 2011' from observations"
        ).fetchall()
        reasons = sql.column(connection, "select reason from excluded_rows")
    assert kept == [
        ("al", 2015, False),
        ("al", 2010, True),
        *[("al", 2015, False)] * 2,
        ("de", 2015, False),
    ]
    assert reasons == ["not in the region table", "national total", "other nation"]
    assert found == []
