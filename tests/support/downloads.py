"""Small files in the publishers' layouts. Every value is made up."""

import json

from smokecast import sql
from smokecast.inputs import analysis_tables, layouts, loading, reference
from smokecast.inputs.checking import check
from smokecast.inputs.reading import Reading

SK1 = "freq,unit,smoking,isced11,sex,age,geo\\TIME_PERIOD\t2014 \t2019 \r\n"
EXPLORER = (
    "STRUCTURE,STRUCTURE_ID,REF_AREA,Reference area,MEASURE,Measure,AGE,Age,SEX,Sex,UNIT_MEASURE,"
    "TIME_PERIOD,OBS_VALUE,Observation value,OBS_STATUS\n"
)
BRFSS = (
    "YEAR,LocationAbbr,LocationDesc,TopicDesc,MeasureDesc,DataSource,Response,Data_Value,"
    "Sample_Size,Gender,Race,Age,Education"
)


def oecd(*rows):
    """Each row has an area, ages, a sex, a year, a value and a flag."""
    return EXPLORER + "".join(
        f"DATAFLOW,OECD.ELS.HD:X(1.0),{area},A name,SP_DS,Daily,{ages},Any,{sex},Any,PT_POP,"
        f"{year},{value},,{flag}\n"
        for area, ages, sex, year, value, flag in map(str.split, rows)
    )


def odata(*records):
    return json.dumps({"@odata.context": "made up", "value": list(records)})


def gho(code, country, year, sex, value, place=1, **fields):
    return {
        "IndicatorCode": code,
        "SpatialDimType": "COUNTRY",
        "SpatialDim": country,
        "TimeDim": year,
        f"Dim{place}Type": "SEX",
        f"Dim{place}": f"SEX_{sex}",
        "NumericValue": value,
    } | fields


def described(country, edition, **fields):
    """Return the records of one of WHO's descriptions of a survey."""
    return [
        {
            "IndicatorCode": "TOBACCO_MPOWER_M1_TOBACCOUSESMOKING",
            "SpatialDim": country,
            "TimeDim": edition,
            "Dim1Type": "TOBACCO_INDICATOR",
            "Dim1": f"TOBACCO_INDICATOR_Adult_{name}",
            "Value": text,
        }
        for name, text in fields.items()
    ]


def dhs_record(indicator, label, value, category=None, **fields):
    return {
        "IndicatorId": indicator,
        "Value": value,
        "DHS_CountryCode": "NI",
        "CountryName": "Niger",
        "SurveyId": "NI2012DHS",
        "SurveyYear": 2012,
        "SurveyYearLabel": "2011-12",
        "CharacteristicCategory": category or label,
        "CharacteristicLabel": label,
        "IsPreferred": 1,
        "DenominatorUnweighted": 500,
    } | fields


def dhs(*records, **envelope):
    return json.dumps({"TotalPages": 1, "Data": list(records)} | envelope)


def brfss_row(value, state="AL,Alabama", year="2015", sex="Male", ages="All Ages", **cells):
    measure, race = cells.get("measure", "Current Smoking"), cells.get("race", "All Races")
    return (
        f"{year},{state},Cigarette Use (Adults),{measure},BRFSS,{cells.get('response', '')},"
        f"{value},900,{sex},{race},{ages},All Grades"
    )


JSON_STAT = json.dumps(
    {
        "class": "dataset",
        "source": "ESTAT",
        "extension": {"id": "HLTH_EHIS_SK3I"},
        "id": ["sex", "smoking", "geo", "time"],
        "size": [1, 1, 2, 2],
        "dimension": {
            "sex": {"category": {"index": {"T": 0}}},
            "smoking": {"category": {"index": {"TOTAL": 0}}},
            "geo": {"category": {"index": {"EL": 1, "BE": 0}}},
            "time": {"category": {"index": ["2014", "2019"]}},
        },
        "value": {"2": 33.3, "0": 11.1},
        "status": {"0": "u", "3": ":"},
    }
)
WORLD_BANK_JSON = json.dumps(
    [
        {"page": 1, "pages": 1, "total": 2},
        [
            {
                "indicator": {"id": "SH.PRV.SMOK.FE", "value": "Prevalence of current tobacco use"},
                "countryiso3code": code,
                "date": "2020",
                "value": 12.5,
            }
            for code in ("NOR", "WLD")
        ],
    ]
)


def write(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8", newline="")
    return [folder / name for name in files]


def as_compared(paths):
    """Return the table that `compare` makes of the files, if any, and its reading of them."""
    reading = Reading()
    with sql.connect() as connection:
        sql.store(connection, "regions", reference.regions(None))
        loading.prepare_parsing(connection)
        if not analysis_tables._stage(connection, reading, layouts.ESTIMATES, paths, None):
            return None, reading
        assert not check(
            connection, analysis_tables.suites(layouts.ESTIMATES.name), reading.sources
        ).problems
        return connection.sql(sql.read("analyses/outside_estimates")).pl(), reading
