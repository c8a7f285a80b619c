"""One table of surveys, written in each of the forms in which people have it."""

import csv
import gzip
import io
from dataclasses import dataclass, field, replace

import polars as pl
import xlsxwriter

from smokecast.inputs.layouts import SURVEY_COLUMNS

OLD_CODES = {"rou": "rom", "cod": "zar"}


@dataclass(frozen=True)
class Percent:
    """A number in a cell that is formatted as a percentage."""

    value: float

    def __str__(self):
        return f"{self.value}%"


@dataclass(frozen=True)
class Document:
    rows: list
    columns: tuple = SURVEY_COLUMNS
    heading_fn: object = str
    above: tuple = ()
    below: tuple = ()
    blank_every: int = 0
    pad: str = ""
    suffix: str = ".csv"
    encoding: str = "utf-8"
    dialect: dict = field(default_factory=dict)
    has_decimal_comma: bool = False
    is_all_text: bool = False
    sheet: str = "reshape.dta"

    def edit(self, **edit_fns):
        rows = [row | {name: fn(row) for name, fn in edit_fns.items()} for row in self.rows]
        return replace(self, rows=rows)

    def write(self, stem):
        path = stem.with_name(stem.name + self.suffix)
        header = [self.pad + self.heading_fn(name) for name in self.columns]
        body = [[self._cell(row.get(name), name) for name in self.columns] for row in self.rows]
        if self.suffix == ".parquet":
            columns = zip(header, zip(*body, strict=True), strict=True)
            pl.DataFrame([_series(*column) for column in columns]).write_parquet(path)
            return path
        lines = [*self.above, header]
        for number, cells in enumerate(body, start=1):
            lines += [cells, []] if self.blank_every and number % self.blank_every == 0 else [cells]
        lines += self.below
        if self.suffix == ".xlsx":
            write_sheets(path, {"Read me": [["Notes come first"]], self.sheet: lines})
            return path
        text = io.StringIO()
        csv.writer(text, **self.dialect).writerows(lines)
        content = text.getvalue().encode(self.encoding)
        path.write_bytes(gzip.compress(content) if self.suffix.endswith(".gz") else content)
        return path

    def _cell(self, value, column):
        if value is None or (isinstance(value, Percent) and self.suffix == ".xlsx"):
            return value
        if self.has_decimal_comma and column == "prevalence":
            value = str(value).replace(".", ",")
        return f"{self.pad}{value}{self.pad}" if self.pad or self.is_all_text else value


def write_sheets(path, sheets):
    with xlsxwriter.Workbook(path, {"strings_to_formulas": False}) as workbook:
        percent = workbook.add_format({"num_format": "0.0%"})
        for name, lines in sheets.items():
            sheet = workbook.add_worksheet(name)
            for row, cells in enumerate(lines):
                for column, cell in enumerate(cells):
                    is_percent = isinstance(cell, Percent)
                    sheet.write(
                        row, column, *((cell.value / 100, percent) if is_percent else [cell])
                    )
    return path


def _series(name, values):
    if all(isinstance(value, int | float | None) for value in values):
        return pl.Series(name, values, pl.Float64)
    return pl.Series(name, [None if value is None else str(value) for value in values])


def _with(**changes):
    return lambda document: replace(document, **changes)


def _editing(**edit_fns):
    return lambda document: document.edit(**edit_fns)


def _dialect(**options):
    return lambda document: replace(document, dialect=document.dialect | options)


def _sexes(male, female):
    return _editing(sex_name=lambda row: male if row["sex_name"] == "male" else female)


def _open_band(start, end):
    def spell(column, pattern):
        return lambda row: (
            (pattern and pattern.format(row["start_age"])) if row["end_age"] == 100 else row[column]
        )

    return _editing(start_age=spell("start_age", start), end_age=spell("end_age", end))


def _years(pattern):
    return _editing(survey_year=lambda row: pattern(row["survey_year"]))


# A file takes at most one form from each group.
FORMS = {
    "container": {
        "xlsx": _with(suffix=".xlsx"),
        "xlsx, another sheet name": _with(suffix=".xlsx", sheet="Data"),
        "parquet": _with(suffix=".parquet"),
        "gzip": _with(suffix=".csv.gz"),
    },
    "delimiter": {
        "tab": _dialect(delimiter="\t"),
        "semicolon": _dialect(delimiter=";"),
        "bar": _dialect(delimiter="|"),
    },
    "line ends": {"LF": _dialect(lineterminator="\n"), "CR": _dialect(lineterminator="\r")},
    "quotes": {"all quoted": _dialect(quoting=csv.QUOTE_ALL)},
    "encoding": {
        name: _with(encoding=name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "above": {
        "titles": _with(above=(["Tobacco surveys, 2024"], [], ["Prevalence", "in %"])),
        "sep hint": _with(above=(["sep=;"],)),
    },
    "below": {
        "footnotes": _with(below=([], ["Source: WHO", " 2020"], ["*", "Provisional, as of May"])),
        "blank rows below": _with(below=([], [""] * 9)),
    },
    "blanks": {"blank rows": _with(blank_every=2)},
    "headings": {
        "upper-case headings": _with(heading_fn=str.upper),
        "spaced headings": _with(heading_fn=lambda name: name.replace("_", "  ").title()),
    },
    "columns": {
        "reversed columns": _with(columns=SURVEY_COLUMNS[::-1]),
        "extra columns": _with(columns=("id", *SURVEY_COLUMNS, "un_name", "notes")),
    },
    "spaces": {"spaces": _with(pad=" "), "non-breaking spaces": _with(pad="\xa0")},
    "text": {"numbers as text": _with(is_all_text=True)},
    "decimals": {"decimal comma": _with(has_decimal_comma=True)},
    "percent": {
        "percent sign": _editing(prevalence=lambda row: f"{row['prevalence']} %"),
        "percent format": _editing(prevalence=lambda row: Percent(row["prevalence"])),
    },
    "sex": {
        "Male": _sexes("Male", "Female"),
        "males": _sexes("males", "females"),
        "M": _sexes("M", "F"),
        "Men": _sexes("Men", "Women"),
    },
    "country": {
        "upper-case codes": _editing(wb_country_abv=lambda row: row["wb_country_abv"].upper()),
        "old codes": _editing(
            wb_country_abv=lambda row: OLD_CODES.get(row["wb_country_abv"], row["wb_country_abv"])
        ),
    },
    "open band": {
        "65+ and no end": _open_band("{}+", None),
        "65+ as the end": _open_band("{}", "{}+"),
        "65+ twice": _open_band("{}+", "{}+"),
        "no end": _open_band("{}", None),
        "NA as the end": _open_band("{}", "NA"),
    },
    "year": {
        "2018-19": _years(lambda year: f"{year}-{(year + 1) % 100:02}"),
        "2018/2019": _years(lambda year: f"{year}/{year + 1}"),
        "2018.0": _years(lambda year: f"{year}.0"),
    },
    "repeats": {
        "duplicate": lambda document: replace(document, rows=document.rows + document.rows[:1]),
    },
}
