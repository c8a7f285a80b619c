"""Simulated tables in the layouts of the publishers' services. No figure here is real."""

import csv
import gzip
import io
import math
import zipfile
from itertools import product

# ISO3, Eurostat's or DHS's code, the UN's number, the name, and thousands of people at each age.
EUROPE = [("NOR", "NO", 578, "Norway", 36), ("SWE", "SE", 752, "Sweden", 70)]
AFRICA = [("GHA", "GH", 288, "Ghana", 220), ("TGO", "TG", 768, "Togo", 60)]
STATES = {"AL": "Alabama", "DE": "Delaware", "IN": "Indiana"}
DECADES = {f"Y{age}-{age + 9}": age for age in range(15, 75, 10)} | {"Y_GE75": 75}
USES = {"tob_use": 1.1, "tob_smoking": 1.0, "cig_smoking": 0.9}
UPDATE = "WPP2024_PopulationBySingleAgeSex_Medium_Update.csv"
UN_KEYS = (
    "SortOrder,LocID,Notes,ISO3_code,ISO2_code,SDMX_code,LocTypeID,LocTypeName,ParentID,Location,"
    "VarID,Variant,Time,MidPeriod"
)


def percent(place, year, is_male, age=40, factor=1.0):
    level = 16 + sum(place.encode()) % 11 + 8 * is_male
    return round(factor * level * math.exp(-0.02 * (year - 2010) - ((age - 40) / 45) ** 2), 1)


def as_csv(rows, **options):
    text = io.StringIO()
    csv.writer(text, **options).writerows(rows)
    return text.getvalue().encode()


def eurostat(table):
    """The last dimension is geo, the years are columns, and a cell ends in its flags."""
    ages, years, factors = DECADES, (2014, 2019), {"PC,SM_DAY,TOTAL": 0.8, "PC,SM_CUR,TOTAL": 1}
    heading, pattern = "freq,unit,smoking,isced11,sex,age", "A,{key},{sex},{age}"
    if table == "hlth_ehis_sk3e":
        factors = {"PC,TOTAL,TOTAL": 0.7, "PC,TOTAL,ED0-2": 0.9}
    elif table == "hlth_ehis_de3":
        heading, pattern = "freq,sex,age,isced97", "A,{sex},{age},{key}"
        ages, years, factors = dict(list(DECADES.items())[:-1]), (2008,), {"TOTAL": 0.7}
    elif table == "sdg_03_30":
        heading, pattern = "freq,age,sex,unit", "A,{age},{sex},{key}"
        ages, years, factors = {"Y_GE15": 55}, (2012, 2017, 2023), {"PC_POP": 1}
    rows = [[heading + r",geo\TIME_PERIOD", *(f"{year} " for year in years)]]
    for key, sex, age, (iso3, geo, *_) in product(factors, "FM", ages, EUROPE):
        cells = [f"{percent(iso3, year, sex == 'M', ages[age], factors[key])} " for year in years]
        rows.append([f"{pattern.format(key=key, sex=sex, age=age)},{geo}", *cells])
    return as_csv(rows, delimiter="\t")


def oecd():
    lines = [
        "STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,ACTION,REF_AREA,Reference area,FREQ,"
        "Frequency of observation,MEASURE,Measure,AGE,Age,SEX,Sex,UNIT_MEASURE,Unit of measure,"
        "METHODOLOGY,Measurement method,TIME_PERIOD,Time period,OBS_VALUE,Observation value,"
        "OBS_STATUS,Observation status"
    ]
    for (iso3, _, _, name, _), sex, year in product(EUROPE, ("Male", "Female"), (2006, 2010, 2021)):
        lines.append(
            "DATAFLOW,OECD.ELS.HD:DSD_HEALTH_LVNG@DF_HEALTH_LVNG_TC(1.0),Tobacco consumption,I,"
            f"{iso3},{name},A,Annual,SP_DS,Share of population who are daily smokers,Y_GE15,"
            f"15 years or over,{sex[0]},{sex},PT_POP,Percentage of population,_Z,Not applicable,"
            f"{year},,{percent(iso3, year, sex == 'Male', 55, 0.8)},,A,Normal value"
        )
    return "".join(f"{line}\r\n" for line in lines).encode()


def who():
    """The records of each indicator."""
    indicators = {}

    def add(code, iso3, year, kind, level, value):
        records = indicators.setdefault(code, [])
        records.append(
            {"Id": len(records), "IndicatorCode": code, "SpatialDimType": "COUNTRY"}
            | {"SpatialDim": iso3, "TimeDimType": "YEAR", "TimeDim": year}
            | {"Dim1Type": kind, "Dim1": level, "Dim2Type": None, "Dim2": None, "Value": str(value)}
            | {"NumericValue": value if kind == "SEX" else None, "Low": None, "High": None}
            | {"Comments": None, "Date": "2025-01-01T00:00:00+01:00"}
        )

    for (iso3, *_), sex in product(AFRICA, ("SEX_MLE", "SEX_FMLE")):
        for (use, factor), (frequency, share) in product(
            USES.items(), [("curr", 1), ("daily", 0.8)]
        ):
            value = percent(iso3, 2021, sex == "SEX_MLE", 50, factor * share)
            add(f"Adult_{frequency}_{use}", iso3, 2021, "SEX", sex, value)
        for use, ending, year in product(("tob", "smk", "cig"), ("", "_std"), (2010, 2020)):
            value = percent(iso3, year, sex == "SEX_MLE", 55)
            add(f"M_Est_{use}_curr{ending}", iso3, year, "SEX", sex, value)
    facts = {"survey_title": "An invented survey", "svy_yr": 2021, "svy_age_range": "18-69"}
    for (iso3, *_), (fact, value) in product(
        AFRICA, (facts | {"svy_national": "National"}).items()
    ):
        code, kind = "TOBACCO_MPOWER_M1_TOBACCOUSESMOKING", "TOBACCO_INDICATOR"
        add(code, iso3, 2024, kind, f"{kind}_Adult_{fact}", value)
    return indicators


def dhs():
    """The records of each route."""
    data = [
        {"DataId": number, "Indicator": "Smoke cigarettes", "IndicatorId": f"AH_TOBC_{sex}_CIG"}
        | {"Value": percent(iso3, year, sex == "M", age + 2, 0.9), "DHS_CountryCode": code}
        | {"CountryName": name, "SurveyYear": year, "SurveyYearLabel": str(year)}
        | {"SurveyId": f"{code}{year}DHS", "SurveyType": "DHS", "IsTotal": 0, "IsPreferred": 1}
        | {"CharacteristicCategory": "Age (5-year groups)", "ByVariableLabel": "", "RegionId": ""}
        | {"CharacteristicLabel": f"{age}-{age + 4}", "DenominatorUnweighted": 900, "CILow": ""}
        for number, ((iso3, code, _, name, _), year, sex, age) in enumerate(
            product(AFRICA, (2008, 2014), "WM", range(15, 50, 5))
        )
    ]
    countries = [
        {"DHS_CountryCode": code, "ISO3_CountryCode": iso3, "CountryName": name}
        for iso3, code, _, name, _ in AFRICA
    ]
    return {"data": data, "countries": countries}


def cdc():
    """The header, and then the rows."""
    header = (
        "year,locationabbr,locationdesc,topicdesc,measuredesc,datasource,response,data_value_unit,"
        "data_value_type,data_value,sample_size,gender,race,age,education,geolocation"
    )
    topic = ["Cigarette Use (Adults)", "Current Smoking", "BRFSS", "", "%", "Percentage"]
    groups = ["All Races", "All Ages", "All Grades", "\n,  \n(1.5, -2.5)"]
    return [header.split(",")] + [
        [year, code, STATES[code], *topic, percent(code, year, sex == "Male"), 2000, sex, *groups]
        for code, year, sex in product(STATES, range(2011, 2016), ("Male", "Female"))
    ]


def _un_keys(country, year):
    iso3, code, number, name, _ = country
    return f"1,{number},,{iso3},{code},{number},4,Country/Area,9,{name},2,Medium,{year},{year}"


def population(years, countries=(*EUROPE, *AFRICA), factor=1):
    """In thousands, after a byte-order mark and an aggregate that has no code."""
    lines = [
        f"\ufeff{UN_KEYS},AgeGrp,AgeGrpStart,AgeGrpSpan,PopMale,PopFemale,PopTotal",
        f",5507,,,,,,,,An invented region,2,Medium,{years[0]},{years[0]},0,0,1,9.5,9.5,19",
    ]
    for country, year, age in product(countries, years, range(101)):
        count = factor * country[4] * math.exp(-((age / 75) ** 4))
        band = "100+,100,-1" if age == 100 else f"{age},{age},1"
        lines.append(f"{_un_keys(country, year)},{band},{count:.3f},{count:.3f},{2 * count:.3f}")
    return "".join(f"{line}\n" for line in lines).encode()


def life_table(years, sexes, ages):
    lines = [
        f"\ufeff{UN_KEYS},SexID,Sex,AgeGrp,AgeGrpStart,AgeGrpSpan,mx,qx,px,lx,dx,Lx,Sx,Tx,ex,ax"
    ]
    bands = list(zip(ages, [*ages[1:], None], strict=True))
    for country, year, sex, (age, end) in product(EUROPE, years, sexes, bands):
        span = end - age if end else -1
        label = "100+" if end is None else f"{age}-{end - 1}" if span > 1 else age
        rate = 0.00005 * math.exp(0.09 * age)
        others = "0.1,0.9,99000,90,490000,0.9,7000000,70,2.5"
        lines.append(f"{_un_keys(country, year)},1,{sex},{label},{age},{span},{rate:.8f},{others}")
    return "".join(f"{line}\n" for line in lines).encode()


def zipped(members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def files(first_year=2023, last_year=2024):
    """What is served as it lies, by the last part of its path."""
    tables = {name: eurostat(name) for name in ("hlth_ehis_sk1e", "hlth_ehis_sk3e")}
    tables |= {name: eurostat(name) for name in ("hlth_ehis_de3", "sdg_03_30")}
    periods = {"1950-2023": range(first_year, 2024), "2024-2100": range(2024, last_year + 1)}
    for period, years in periods.items():
        tables[f"WPP2024_PopulationBySingleAgeSex_Medium_{period}.csv.gz"] = population(years)
        abridged = life_table(years, ("Male", "Female", "Total"), [0, 1, *range(5, 101, 5)])
        tables[f"WPP2024_Life_Table_Abridged_Medium_{period}.csv.gz"] = abridged
        for sex in ("Male", "Female"):
            complete = life_table(years[:2], [sex], range(101))
            tables[f"WPP2024_Life_Table_Complete_Medium_{sex}_{period}.csv.gz"] = complete
    togo = population(range(first_year, last_year + 1), AFRICA[1:], factor=0.9)
    return {name: gzip.compress(table, 1, mtime=0) for name, table in tables.items()} | {
        "all": oecd(),
        "WPP2024_CSV_files_update.zip": zipped({"Other.csv": b"a\n", UPDATE: togo}),
    }
