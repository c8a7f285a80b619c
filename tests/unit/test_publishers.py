"""Each publisher's layouts, in small files with made-up values."""

import gzip
import json

import pytest

from smokecast.inputs import reading
from smokecast.inputs.formats.sheet import Unreadable
from smokecast.inputs.publishers.recognition import read_file
from tests.support import downloads as made
from tests.support.downloads import as_compared, brfss_row, dhs_record, gho, write

FIVE_YEARS = "Age (5-year groups)"
STATES = [
    brfss_row(21.1),
    brfss_row(22.2, sex="Overall", ages="25 to 44 Years"),
    brfss_row(1, state="US,National Median (States and DC)"),
    brfss_row(2, measure="Smoking Status", response="Current"),
    brfss_row(3, measure="Smoking Frequency", response="Every Day"),
    brfss_row(4, year="2014-2015", measure="Current Smoking – (2 yrs)", race="White"),
]
STATE_FIGURES = [
    "USA 2015 male 18+ current cigarettes 21.1",
    "USA 2015 both 25 to 44 Years current cigarettes 22.2",
    *("aggregate", "duplicate", "other definition", "subgroup"),
]
SOCRATA = [
    {
        name: cell
        for name, cell in zip(made.BRFSS.lower().split(","), row.split(","), strict=True)
        if cell
    }
    for row in STATES
]
# Each file's name, its text, and its figures: what each one says, or else why it is set aside.
LAYOUTS = {
    "anything.tsv": (
        made.SK1 + "A,PC,SM_DAY,TOTAL,M,Y25-34,EL\t31.1 u\t: c\r\n"
        "A,PC,SM_CUR,TOTAL,F,Y_GE75,UK\t4.4 \t5.5 b\r\n"
        "A,PC,SM_DAY,TOTAL,M,Y25-29,EL\t1 \t1 \r\n"
        "A,PC,SM_DAY,TOTAL,M,Y15-19,EL\t1 \t1 \r\n"
        "A,PC,SM_DAY,ED0-2,M,Y25-34,EL\t1 \t1 \r\n"
        "A,PC,SM_DAY,TOTAL,M,Y25-34,EU27_2020\t1 \t1 \r\n"
        "A,PC_S,SM_DAY,TOTAL,M,Y25-34,EL\t1 \t1 \r\n"
        "A,PC,SM_OCC,TOTAL,M,Y25-34,EL\t1 \t1 ",
        [
            "EL 2014 male 25-34 daily smoked 31.1 low reliability",
            "EL 2019 male 25-34 daily smoked confidential",
            "UK 2014 female 75+ current smoked 4.4",
            "UK 2019 female 75+ current smoked 5.5 break in series",
            *["overlapping band"] * 4,
            *("subgroup", "subgroup", "aggregate", "aggregate"),
            *("other measure", "other measure", "other definition", "other definition"),
        ],
    ),
    "other_bands.tsv": (
        "sex,smoking,age,deg_urb,unit,geo\\time\t2019 \nF,SM_DAY,Y25-64,TOTAL,PC,AT\t9.9 \n"
        "F,SM_DAY,Y15-64,TOTAL,PC,AT\t1 \nF,SM_DAY,TOTAL,TOTAL,PC,AT\t8.8 \n",
        [
            "AT 2019 female 25-64 daily smoked 9.9",
            "overlapping band",
            "AT 2019 female 15+ daily smoked 8.8",
        ],
    ),
    "hlth_ehis_de3.tsv": (
        "sex,age,isced97,time\\geo\tBE \tLV \nM,Y_GE85,TOTAL,2008\t7 u\t6.6 \n",
        [
            "BE 2008 male 85+ daily cigarettes 7 low reliability",
            "LV 2008 male 85+ daily cigarettes 6.6",
        ],
    ),
    "hlth_ehis_hc2.tsv": (
        "sex,age,isced97,time\\geo\tBE \nM,TOTAL,TOTAL,2008\t7 \n",
        ["other measure"],
    ),
    "sdmx_codes.csv": (
        "DATAFLOW,LAST UPDATE,unit,smoking,quant_inc,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
        "ESTAT:HLTH_EHIS_SK3I(1.0),01/01/24 23:00:00,PC,TOTAL,TOTAL,M,Y15-24,NO,2019,3.3,e\n"
        "ESTAT:HLTH_EHIS_SK3I(1.0),01/01/24 23:00:00,PC,SM_GE20D,TOTAL,M,Y15-24,NO,2019,1,\n",
        ["NO 2019 male 15-24 daily cigarettes 3.3 estimated", "other definition"],
    ),
    "sdmx_labels.csv": (
        "DATAFLOW,age,sex,unit,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
        "ESTAT:SDG_03_30(1.0),15 years or over,Males,Percentage of total population,Malta,2020,30,"
        "low reliability\n"
        'ESTAT:SDG_03_30(1.0),15 years or over,Males,Percentage,"European Union (a, b)",2020,1,\n',
        ["Malta 2020 male 15+ current smoked 30 low reliability", "aggregate"],
    ),
    "sdmx_2.csv": (
        "STRUCTURE,STRUCTURE_ID,age,Age class,sex,Sex,geo,TIME_PERIOD,Time,OBS_VALUE,"
        "Observation value\n"
        "dataflow,ESTAT:SDG_03_30(1.0),Y_GE15,15 years or over,F,Females,SE,2023,,7,\n",
        ["SE 2023 female 15+ current smoked 7"],
    ),
    "cube.json": (
        made.JSON_STAT,
        [
            "BE 2014 both 15+ daily cigarettes 11.1 low reliability",
            "EL 2014 both 15+ daily cigarettes 33.3",
            "EL 2019 both 15+ daily cigarettes",
        ],
    ),
    "hlth_ehis_sk3e_1_Data.csv": (
        "SMOKING,GEO,UNIT,TIME,ISCED11,SEX,AGE,Value,Flag and Footnotes\n"
        "Total,Germany (until 1990),Percentage,2014,All ISCED 2011 levels ,Males,"
        "From 25 to 34 years,9,\n",
        ["Germany 2014 male 25-34 daily cigarettes 9"],
    ),
    "explorer.csv": (
        made.oecd("CAN Y15T24 F 2015 8.8 B", "IND Y_GE15 M 2010 1 D", "OECD Y_GE15 _T 2010 1 A")
        + "DATAFLOW,OECD.ELS.HD:X(1.0),CAN,Canada,TBC,Grams,Y_GE15,Any,_T,Any,G_PS,2015,900,NA,A\n",
        [
            "CAN 2015 female 15-24 daily smoked 8.8 break in series",
            *("modelled", "aggregate", "other measure"),
        ],
    ),
    "oecd_stat.csv": (
        "\ufeffVAR,UNIT,COU,Year,Value,Flag Codes\nTOBATBCT,YNGPPHPH,CHL,2020,9.1,E; D\n"
        "TOBATBCT,NBPFUMNB,CHL,2020,12,\nVAPEVAPA,PDLSHOTH,CHL,2020,3,\n",
        [
            "CHL 2020 male 15-24 daily smoked 9.1 estimated; definition differs",
            *["other measure"] * 2,
        ],
    ),
    "gho.json": (
        made.odata(
            gho("Adult_daily_tob_use", "KEN", 2015, "FMLE", 2.5, place=3),
            gho("Yth_curr_tob_use", "KEN", 2015, "FMLE", 1),
            gho("Adult_curr_e_cig", "KEN", 2015, "FMLE", 1),
            gho("Adult_curr_tob_use", "AFR", 2015, "FMLE", 1, SpatialDimType="REGION"),
            gho("Adult_curr_tob_use", "KEN", 2015, "MLE", 1, Dim2Type="RESIDENCE", Dim2="URB"),
        ),
        [
            "KEN 2015 female 15+ daily any 2.5",
            *("school survey", "other product", "aggregate", "subgroup"),
        ],
    ),
    "athena.csv": (
        "GHO,DATASOURCE,YEAR,COUNTRY,SEX,WEALTHQUINTILE,Numeric\n"
        "EQ_TOBACCO,EQ_DHS,2008,ALB,FMLE,,5.5\nEQ_TOBACCO,EQ_DHS,2008,ALB,FMLE,WQ1,1\n",
        ["ALB 2008 female 15-49 current smoked 5.5", "subgroup"],
    ),
    "repository.csv": (
        "date,indicator_abbr,dimension,subgroup,estimate,setting_average,iso3\n"
        "2015,Adult_curr_cig_smoking,Sex,Female,2,11,KEN\n2015,Adult_curr_cig_smoking,Sex,Male,20,11,KEN\n",
        [
            f"KEN 2015 {sex} 15+ current cigarettes {n}"
            for sex, n in (("female", 2), ("both", 11), ("male", 20))
        ],
    ),
    "dhs.json": (
        made.dhs(
            dhs_record("AH_TOBC_M_CIG", "40-44", 14.4, FIVE_YEARS),
            dhs_record("AH_TOBC_M_CIG", "Total 15-49", 12.2),
            dhs_record("AH_TOBA_W_ANY", "Total", 0.4),
            dhs_record("AH_TOBC_W_ANY", "Total", 0.5, Indicator="Women who use any tobacco"),
            dhs_record("AH_TOBC_M_CIG", "Total", 1),
            dhs_record("AH_TOBC_M_CIG", "15-24", 1, "Age (10-year groups)"),
            dhs_record("AH_TOBC_M_CIG", "Urban", 1, "Residence"),
            dhs_record("AH_TOBC_M_CIG", "40-44", 1, FIVE_YEARS, IsPreferred=0),
            dhs_record("AH_TOBU_M_ASM", "Total", 1),
            dhs_record("FE_FRTR_W_TFR", "Total", 1),
        ),
        [
            "Niger 2011-12 male 40-44 current cigarettes 14.4",
            "Niger 2011-12 male 15-49 current cigarettes 12.2",
            "Niger 2011-12 female 15-49 current any 0.4",
            "Niger 2011-12 female 15-49 current any 0.5",
            *("overlapping band", "overlapping band", "subgroup", "not preferred"),
            *("other product", "other measure"),
        ],
    ),
    "statcompiler.csv": (
        "Country,Survey,Characteristic,Men who smoke cigarettes,Households with a radio\n"
        f"Congo,2011-12 DHS,{FIVE_YEARS} : 20-24,6.6,50\n\nICF. Made up.\n",
        ["COG 2011-12 male 20-24 current cigarettes 6.6", "other measure"],
    ),
    "brfss.csv": ("\n".join([made.BRFSS, *STATES]), STATE_FIGURES),
    "socrata.csv": ("\n".join([made.BRFSS.lower(), *STATES]), STATE_FIGURES),
    "socrata.json": (json.dumps(SOCRATA), STATE_FIGURES),
}


def says(figure):
    parts = ("place", "year", "sex", "ages", "definition", "product", "value", "flag")
    return figure.reason or " ".join(filter(None, (getattr(figure, part) for part in parts)))


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_figure_is_read_or_has_a_reason(tmp_path, name):
    text, expected = LAYOUTS[name]
    (path,) = write(tmp_path, {name: text})
    assert list(map(says, read_file(path).figures)) == expected
    (packed := tmp_path / f"{name}.gz").write_bytes(gzip.compress(path.read_bytes()))
    assert list(map(says, read_file(packed).figures)) == expected


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.tsv", LAYOUTS["hlth_ehis_de3.tsv"][0], "does not say which"),
        ("a.tsv", made.SK1 + "A,PC,SM_DAY,TOTAL,M,Y25-34,EL\t31", "has a row of 2 cells"),
        ("a.json", made.JSON_STAT[:-9], "cut short"),
        ("a.json", made.JSON_STAT.replace('"2": 33.3', '"4": 33.3'), "damaged"),
        ("a.json", '{"error": [{"status": 404}]}', "error message"),
        ("a.json", '[{"message": [{"key": "Invalid value"}]}]', "error message"),
        ("a.json", made.odata(), "no records"),
        ("a.json", '{"type": "FeatureCollection"}', "not a list of records"),
    ],
)
def test_what_is_not_whole_or_not_clear_is_refused(tmp_path, name, text, cause):
    with pytest.raises(Unreadable) as caught:
        read_file(*write(tmp_path, {name: text}))
    assert cause in caught.value.cause


def test_one_page_of_several_is_warned_of(tmp_path):
    record = dhs_record("AH_TOBC_M_CIG", "Total", 9)
    files = {f"{total}.json": made.dhs(record, RecordCount=total) for total in (1, 2)}
    whole, page = (read_file(path).table.sheet.notes for path in write(tmp_path, files))
    assert not whole
    assert "one page of several" in page[0]


CROSSTAB = (
    ",,Estimate of current tobacco use prevalence (%),Estimate of current tobacco smoking "
    'prevalence (%)\n"Countries, territories and areas",Year, Male, Male\n'
    "France, 2001,30.0 [25.0-35.0],30.0 [25.0-35.0]\nIndia, 2001,40.0 [35.0-45.0],\n"
)
# Each file, and its estimates: country, sex, year, the product compared, weighting and percent.
ESTIMATES = {
    "odata.json": (
        made.odata(
            gho("M_Est_tob_curr_std", "FRA", 2000, "MLE", 33, Comments="Smoking is substituted."),
            gho("M_Est_tob_curr", "IND", 2000, "BTSX", 44, Comments=None),
            gho("Adult_curr_tob_use", "IND", 2000, "MLE", 1),
        ),
        ["fra male 2000 smoked standardised 33", "ind both 2000 any crude 44"],
    ),
    "crosstab.csv": (
        CROSSTAB,
        [*["fra male 2001 smoked crude 30"] * 2, "ind male 2001 any crude 40"],
    ),
    "portal.csv": (
        "IndicatorCode,Location type,SpatialDimValueCode,Period,Dim1 type,Dim1ValueCode,"
        "FactValueNumeric\nM_Est_cig_curr,Country,IND,2002,Sex,SEX_FMLE,2\n",
        ["ind female 2002 cigarettes crude 2"],
    ),
    "old_model.csv": (
        "GHO,YEAR,REGION,COUNTRY,SEX,Numeric,Comments\nTOBACCO_0000000192,2003,EUR,DEU,MLE,31,\n"
        "TOBACCO_0000000192,2003,EUR,NOR,MLE,21,Cigarettes only\n"
        "TOBACCO_0000000192,2003,EUR,,MLE,1,\n",
        ["deu male 2003 smoked standardised 31", "nor male 2003 cigarettes standardised 21"],
    ),
    "relay.csv": (
        "IND_CODE,DIM_TIME,DIM_GEO_CODE_M49,DIM_GEO_CODE_TYPE,DIM_SEX,PERCENT_POP_N\n"
        "M_Est_tob_curr_std,2004,064,COUNTRY,TOTAL,19\nM_Est_tob_curr_std,2004,001,GLOBAL,TOTAL,1\n",
        ["btn both 2004 any standardised 19"],
    ),
    "owid.csv": (
        "Entity,Code,Year,Share of adults who smoke,Smoking prevalence females,Population\n"
        "Kosovo,OWID_KOS,2005,28,18,5\nWorld,OWID_WRL,2005,1,1,5\nPeru,PER,-500,,,5\n",
        ["xkx female 2005 smoked standardised 18", "xkx both 2005 any standardised 28"],
    ),
    "bank.csv": (
        '\ufeff"Data Source","WDI",\n\n"Last Updated Date","2020",\n\n'
        "Country Name,Country Code,Indicator Name,Indicator Code,2005,2006,\n"
        'Peru,PER,"Smoking prevalence, total (ages 15+)",SH.PRV.SMOK,,9,\n',
        ["per both 2006 smoked standardised 9"],
    ),
    "bank.json": (made.WORLD_BANK_JSON, ["nor female 2020 any standardised 12.5"]),
}


def test_compare_reads_each_model_and_passes_over_the_rest(tmp_path):
    files = {name: text for name, (text, _) in ESTIMATES.items()} | {
        "dhs.json": LAYOUTS["dhs.json"][0]
    }
    table, read = as_compared(write(tmp_path, files))
    columns = ("country", "sex", "year", "compared_product", "weighting", "mean")
    found = [" ".join(map(str, keys)) + f" {100 * mean:g}" for *keys, mean in table[columns].rows()]
    assert sorted(found) == sorted(row for _, rows in ESTIMATES.values() for row in rows)
    assert table.filter(country="ind", year=2001)["lower", "upper"].row(0) == (0.35, 0.45)
    notes = " ".join(read.notes).replace(f"{tmp_path}/", "")
    for words in (
        "odata.json: passed over 1 survey figure",
        "crosstab.csv: The file does not say where smoking stands in",
        "owid.csv: 'Share of adults who smoke' is taken to be current use of any tobacco",
        "bank.json: passed over what is not a country: WLD",
        "dhs.json holds surveys, and no modelled estimates, and was passed over",
    ):
        assert words in notes


def test_compare_refuses_files_that_have_no_estimates(tmp_path):
    files = {name: LAYOUTS[name][0] for name in ("explorer.csv", "hlth_ehis_hc2.tsv")}
    table, read = as_compared(write(tmp_path, files))
    assert table is None
    assert [each.cause for each in read.faults] == [
        "holds surveys, and no modelled estimates",
        "is a download from Eurostat with no tobacco figures",
    ]


def test_a_files_roles_are_told_from_its_content(tmp_path):
    files = {
        "mixed.json": (ESTIMATES["odata.json"][0], {"country surveys", "estimates"}),
        "states.csv": (LAYOUTS["brfss.csv"][0], {"state surveys"}),
        "about.json": (made.odata(*made.described("KEN", 2024, svy_yr="2022")), {"companion"}),
        "deaths.csv": ("Entity,Code,Year,Deaths from smoking\nPeru,PER,2005,9\n", {"no figures"}),
        "cut.json": (made.JSON_STAT[:-9], {"surveys"}),
        "map.json": ('{"type": "FeatureCollection"}', set()),
        "own.csv": ("Entity,Code,Year,Survey,Sex,Age,Indicator,Prevalence\n", {"surveys"}),
        "people.csv": ("State,Year,Sex,Age group,Persons\n", {"population"}),
        "respelt.csv": ("ref_area,area,time,sex,age,obs_value\n", {"surveys"}),
        "life.csv": ("ISO3_code,Time,Sex,AgeGrpStart,mx\n", {"mortality"}),
    }
    paths = write(tmp_path, {name: text for name, (text, _) in files.items()})
    assert [reading.contents(path, None) for path in paths] == [
        roles for _, roles in files.values()
    ]
