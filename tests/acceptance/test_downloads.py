"""Real downloads of each publisher, against cells that were looked up in them."""

import itertools
import time

import polars as pl
import pytest

from smokecast import InputError, sql
from smokecast.core.settings import Settings
from smokecast.inputs.loading import load
from smokecast.inputs.publishers.recognition import read_file
from tests.support.downloads import as_compared
from tests.support.inputs import loaded, problems

# A cell is a place, year, sex, first and last age, definition, product and value, and then a flag
# or a sample size if it has one. A sex or a year stands as `observations` has it.
KEPT = {
    "eurostat/hlth_ehis_sk1e.new.tsv": [
        "grc 2019 male 35 44 daily smoked 42.7",
        "gbr 2014 female 75 100 daily smoked 4.9",
        "bel 2014 male 25 34 daily smoked 26.2 low reliability",
        "bel 2019 male 15 24 daily smoked 14.1",
        "ita 2019 male 15 24 daily smoked 17.8",
    ],
    "eurostat/hlth_ehis_sk1e.old.tsv": [
        "aut 2019 male 65 74 current smoked 15.5",
        "aut 2014 male 65 74 current smoked 14.2",
    ],
    "eurostat/hlth_ehis_sk3e.new.tsv": ["tur 2019 male 25 34 daily cigarettes 50.4"],
    "eurostat/hlth_ehis_de3.old.tsv": ["lva 2008 male 35 44 daily cigarettes 56.7"],
    "eurostat/hlth_ehis_sk3i.json-stat.json": [
        "bel 2014 both 15 100 daily cigarettes 17.2 low reliability",
        "grc 2019 both 15 100 daily cigarettes 23.6",
        "gbr 2014 both 15 100 daily cigarettes 13.7",
    ],
    "eurostat/hlth_ehis_sk3e_1_Data.csv": [
        "deu 2014 both 15 100 daily cigarettes 15",
        "bel 2014 both 15 100 daily cigarettes 17.2 low reliability",
    ],
    "eurostat/sdg_03_30.sdmx-csv-1.labels.csv": [
        "grc 2020 male 15 100 current smoked 46",
        "gbr 2020 female 15 100 current smoked 13",
    ],
    "eurostat/sdg_03_30.sdmx-csv-2.csv": [
        "grc 2023 female 15 100 current smoked 32",
        "swe 2023 male 15 100 current smoked 9",
    ],
    "oecd/data_explorer_tobacco_2024.csv": [
        *(
            GERMANS := [
                "deu 2017 male 15 100 daily smoked 22.3",
                "deu 2017 female 15 24 daily smoked 11.2",
            ]
        ),
        "can 2015 male 15 24 daily smoked 10.1 break in series",
    ],
    "oecd/data_explorer_tobacco_all.resaved_by_r.csv": [
        *GERMANS,
        "jpn 1965 male 15 100 daily smoked 82.3",
    ],
    "oecd/oecd_stat_HEALTH_LVNG.csv": GERMANS,
    "who/hidr_rep_gho_tobacco.xlsx": [
        "ken 2015 male 15 100 current smoked 19.7",
        "ind 2021 female 15 100 current any 9",
    ],
    "who/gho_athena_EQ_TOBACCO.csv": [
        "ind 2005 male 15 49 current smoked 33.5",
        "alb 2008 female 15 49 current smoked 4.2",
    ],
    **{
        f"dhs/{site}_afg_mobile_national.csv": [
            "afg 2015 male 15 49 current cigarettes 21.9 10760",
            "afg 2015 female 15 49 current cigarettes 1 29461",
        ]
        for site in ("api", "hdx")
    },
}
# A place, year, sex, ages, value and flag as `excluded_rows` has them, and the reason.
EXCLUDED = {
    "hlth_ehis_sk1e.new.tsv": [
        "bel 2019 male 15-19 20.9 overlapping band",
        "bel 2019 male 20-24 17.2 overlapping band",
        "ita 2019 male 15-19 20.3 overlapping band",
        "ita 2019 male 20-24 24.0 overlapping band",
        "EU27_2020 2019 male 15+ 23.6 aggregate",
    ],
    "hlth_ehis_sk3e.new.tsv": ["bel 2014 male 15-24 low reliability no prevalence"],
    "hlth_ehis_de3.old.tsv": ["deu 2008 female 75-84 confidential no prevalence"],
    "hlth_ehis_de3.new.head.tsv": [
        "aut 2008 female 15+ 17.3 subgroup",
        "bel 2008 female 15+ 19.1 low reliability subgroup",
    ],
    "hlth_ehis_sk1i.new.head.tsv": [
        "aut 2019 female 15+ 76.1 subgroup",
        "bgr 2019 female 15+ 81.5 subgroup",
    ],
    "hlth_ehis_sk1u.new.head.tsv": [
        "aut 2019 female 15+ 75.0 subgroup",
        "bgr 2019 female 15+ 72.2 subgroup",
    ],
    "hidr_rep_gho_tobacco.xlsx": ["ind 2022 male 15+ 37.8 modelled"],
    "RELAY_WHS.layout_only.csv": [
        "064 2012 female 15+ 62.72293783000000 other measure",
        "064 2015 female 15+ 63.28492511000000 other measure",
    ],
    "statcompiler.layout_only.csv": [f"Liberia 2022 {n} other measure" for n in (31.5, 38.6)],
    "api_data.layout_only.json": ["Kenya 1989 55.1 other measure", "Kenya 2022 89.2 other measure"],
    "brfss_tobacco_use_wsas-xwh5.csv": ["Alabama 2015 male 18+ 23.8 subnational"],
}
# A country, year, sex, product, the product compared, weighting and value.
MODELLED = {
    "who/gho_odata_M_Est_tob_curr_std.json": [
        "fra 2022 male any smoked standardised 36.2 29.1 43.3",
        "ind 2010 female any any standardised 22.7",
    ],
    "who/gho_portal_estimates.csv": [
        "ind 2022 male any any crude 36.8",
        "ind 2022 male smoked smoked crude 12.8",
        "fra 2022 female any smoked crude 27.3",
    ],
    "who/gho_legacy_crosstab_estimates.csv": [
        "ind 2022 male any any crude 36.8 29 44.5",
        "ind 2022 female cigarettes cigarettes crude 0.4",
    ],
    "who/gho_athena_TOBACCO_0000000192.csv": [
        "deu 2015 male smoked smoked standardised 32.4 26.1 39.1",
        "deu 2025 female smoked smoked standardised 27",
    ],
    "owid/share-of-adults-who-smoke.csv": [
        "deu 2000 both any any standardised 34.9",
        "deu 2022 both any any standardised 22.8",
    ],
    "owid/comparing-the-share-of-men-and-women-who-are-smoking.csv": [
        "deu 2016 female smoked smoked standardised 28.2",
        "deu 2016 male smoked smoked standardised 33.1",
    ],
    "worldbank/API_SH.PRV.SMOK_DS2_en_csv_v2_1004458.csv": [
        "deu 2000 both smoked smoked standardised 35.3",
        "deu 2016 both smoked smoked standardised 30.6",
    ],
}
MIXED = {"who/hidr_rep_gho_tobacco.xlsx": ["ind 2022 male any any standardised 37.8"]}


@pytest.fixture(scope="module")
def folder(real_data):
    return real_data / "downloads"


def lines(table):
    return {
        " ".join(
            f"{cell:g}" if isinstance(cell, float) else str(cell)
            for cell in row
            if cell is not None
        )
        for row in table.rows()
    }


def kept(found):
    keys = ("country", "year", "sex", "start_age", "end_age", "definition", "product")
    return lines(
        found.observations.select(*keys, 100 * pl.col("prevalence"), "flag", "sample_size")
    )


@pytest.mark.parametrize("name", KEPT)
def test_a_surveys_cells_are_kept(folder, name):
    found = loaded([folder / name], model="extended")
    assert set(KEPT[name]) <= kept(found)
    assert len(found.observations) + len(found.excluded) == len(read_file(folder / name).figures)
    if "EQ_TOBACCO" in name:
        assert len(found.observations) == 197
    if "json-stat" in name:
        assert found.observations.filter(country="gbr")["year"].to_list() == [2014]


def test_together_the_other_cells_are_excluded_and_none_counts_twice(folder):
    modelled = {folder / name for name in MODELLED}
    found = loaded(sorted(set(folder.glob("*/*")) - modelled), model="extended")
    cells = (
        "wb_country_abv",
        "survey_year",
        "sex_name",
        "start_age",
        "prevalence",
        "flag",
        "reason",
    )
    for name, expected in EXCLUDED.items():
        rows = found.excluded.filter(pl.col("source_file").str.ends_with(name))
        assert set(expected) <= lines(rows[cells]), name
    keys = ["country", "year", "sex", "start_age", "end_age", "definition", "product", "survey"]
    assert not found.observations[keys].is_duplicated().any()
    greece = found.observations.filter(country="grc", year=2014)
    assert set(greece["title"]) == {"European Health Interview Survey", "Special Eurobarometer"}
    # Kenya's description is of a later survey than its figures.
    assert set(found.observations.filter(country="ken", year=2015)["end_age"]) == {100}
    assert len(found.summary.warnings) < 10


def test_kenyas_description_is_read(folder):
    fields = read_file(folder / "who/hdx_tobacco_control_indicators_ken.csv").facts["KEN", 2022]
    assert fields["svy_age_range"] == "15-54 (men) 15-49 (women)"


def test_files_with_nothing_to_fit_are_refused(folder):
    causes = {each.file: each.cause for each in problems([folder / name for name in MODELLED])}
    assert len(causes) == len(MODELLED)
    assert all(cause.startswith("holds modelled estimates") for cause in causes.values())
    bare = [*folder.glob("*/*layout_only*"), *folder.glob("who/hdx*")]
    assert ["no tobacco figures" in each.cause for each in problems(bare)] == [True] * 4
    heads = list(folder.glob("*/*.head.*"))
    assert ["no national figure" in each.cause for each in problems(heads)] == [True] * 3
    with pytest.raises(InputError):
        loaded(list(folder.glob("cdc/*")))


@pytest.mark.parametrize(("name", "cells"), (MODELLED | MIXED).items())
def test_compare_reads_a_models_cells(folder, name, cells):
    table, _ = as_compared([folder / name])
    table = table.with_columns(pl.col("mean", "lower", "upper") * 100)
    keys = ["country", "year", "sex", "product", "compared_product", "weighting", "mean"]
    assert set(cells) <= lines(table[keys]) | lines(table[[*keys, "lower", "upper"]])


def test_substitution_is_inferred_wherever_who_states_it(folder):
    def substituted(name):
        table, _ = as_compared([folder / "who" / name])
        return set(table.filter(product="any", compared_product="smoked")["country"])

    stated = substituted("gho_portal_estimates.csv")
    assert len(stated) == 63
    # In 16 more countries, the two estimates are equal although WHO made both.
    inferred = substituted("gho_legacy_crosstab_estimates.csv")
    assert (len(stated - inferred), len(inferred - stated)) == (0, 16)


def test_brfss_gives_states_in_a_run_of_them(folder, real_data):
    with sql.connect() as connection:
        people = [real_data / "more" / "us_state_population.csv"]
        settings = Settings(model="extended", areas={"nation": "usa"})
        load(connection, list(folder.glob("cdc/*")), people, settings)
        rows = connection.table("observations").pl().filter(country="alabama", year=2015)
    found = lines(rows.select("sex", "start_age", "end_age", 100 * pl.col("prevalence")))
    assert {"male 18 100 23.8", "both 25 44 27.4", "female 18 44 21.9"} <= found
    assert len(rows) == 7
    assert rows.filter(sex="male")["sample_size"].item() == 2932


def test_a_whole_eurostat_table_loads_quickly_and_quietly(tmp_path):
    ages = "TOTAL Y15-19 Y15-24 Y15-29 Y15-64 Y18-24 Y20-24 Y25-29 Y25-34 Y25-64 Y35-44 Y45-54"
    dimensions = (
        "NSM SM_CUR SM_DAY SM_OCC",
        "ED0-2 ED3_4 ED5-8 TOTAL",
        "F M T",
        f"{ages} Y45-64 Y55-64 Y65-74 Y_GE18 Y_GE65 Y_GE75 Y15-44 Y18-44 Y18-64 Y30-44 Y60-74",
        "AT BE BG CY CZ DE DK EE EL ES EU27_2020 EU28 FI FR HR HU IE IS IT LT LU LV MT NL NO PL PT "
        "RO RS SE SI SK TR UK",
    )
    rows = [
        f"A,PC,{','.join(codes)}\t{(value := 20 + 5 * (codes[0] == 'SM_CUR') + n % 311 / 100):.2f} "
        f"\t{value - 1:.2f} u"
        for n, codes in enumerate(itertools.product(*map(str.split, dimensions)))
    ]
    path = tmp_path / "made_up.tsv"
    path.write_text(
        "\n".join(["freq,unit,smoking,isced11,sex,age,geo\\TIME_PERIOD\t2014 \t2019 ", *rows])
    )
    started = time.process_time()
    found = loaded([path], model="extended")
    print(f"{2 * len(rows):,} values in {time.process_time() - started:.1f} CPU-seconds")
    assert time.process_time() - started < 15
    assert len(found.observations) == 2 * 2 * 7 * 32 * 2
    assert len(found.excluded) == 2 * len(rows) - len(found.observations)
    assert found.summary.warnings == []
