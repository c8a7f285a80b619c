"""WHO's modelled estimates, as the World Bank's World Development Indicators pass them on."""

from collections.abc import Iterator

from smokecast.core.publishers import WORLD_BANK
from smokecast.inputs.formats.sheet import Sheet
from smokecast.inputs.publishers import tables
from smokecast.inputs.publishers.figures import ALL_ADULTS, NOT_TOBACCO, Figure, Published
from smokecast.inputs.publishers.tables import Table

DATASET = "World Development Indicators"
SEXES = {"SH.PRV.SMOK": "both", "SH.PRV.SMOK.MA": "male", "SH.PRV.SMOK.FE": "female"}
PRODUCT_WORDS = {
    "smoked": "smoking",
    "any": "use of any tobacco",
    "cigarettes": "cigarette smoking",
}


def read(sheet: Sheet, file_name: str) -> Published | None:
    """Read the sheet, if it is the site's table, the DataBank's or the API's answer."""
    for word in ("Indicator", "Series"):
        if table := tables.find(sheet, "Country Code", f"{word} Name", f"{word} Code"):
            return Published(WORLD_BANK, DATASET, table, list(_by_year(table, word)))
    if table := tables.find(sheet, "indicator.id", "countryiso3code", "date", "value"):
        figures = [
            _figure(
                Figure(row, each["countryiso3code"], each["date"], each["value"], "value"),
                each["indicator.id"],
                each["indicator.value"],
            )
            for row, each in table.records()
        ]
        return Published(WORLD_BANK, DATASET, table, figures)
    return None


def as_estimate(figure: Figure, name: str, sex: str) -> Figure:
    """Describe WHO's estimate by the name that a series has in this edition.

    Until 2020 the series was of smoking, and was called so. Since then it is of any tobacco use,
    though some of its names still speak of those who smoke.
    """
    text = name.lower().replace("_", " ")
    is_smoking = any(words in text for words in ("smoking prevalence", "tobacco smoking", "daily"))
    product = "cigarettes" if "cigarette" in text else "smoked" if is_smoking else "any"
    definition = "daily" if "daily" in text else "current"
    assumed = f"'{name}' is taken to be {definition} {PRODUCT_WORDS[product]}, age-standardised."
    if product == "any":
        assumed += " For some countries WHO gives smoking instead, and the file does not say which."
    return figure._replace(
        sex=sex,
        ages=ALL_ADULTS,
        definition=definition,
        product=product,
        assumed=assumed,
        is_estimate=True,
        is_standardised=True,
    )


def _by_year(table: Table, word: str) -> Iterator[Figure]:
    years = [name for name in table.headings if name[:4].isdecimal()]
    for row, cells in table.records():
        code, name = cells[f"{word} Code"], cells[f"{word} Name"]
        # The whole of the indicators would be millions of figures, so another's row is one.
        for year in years if code in SEXES else years[-1:]:
            value = cells[year].removeprefix("..")
            yield _figure(Figure(row, cells["Country Code"], year[:4], value, year), code, name)


def _figure(figure: Figure, code: str, name: str) -> Figure:
    if code not in SEXES:
        return figure._replace(reason=NOT_TOBACCO, detail=code)
    return as_estimate(figure, name, SEXES[code])
