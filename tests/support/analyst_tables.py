"""Random survey tables, in the layouts and spellings that analysts use, with their true rows."""

import csv
from itertools import product
from typing import NamedTuple

from smokecast import sql
from smokecast.core.settings import InputSettings
from smokecast.inputs import reference, survey_cleaning
from smokecast.inputs.loading import prepare_parsing
from smokecast.inputs.reading import Reading
from tests.support.forms import write_sheets

# ruff: noqa: RUF001
COUNTRIES = {
    "ken": ["KEN", "Kenya", "Republic of Kenya", "404", "Кения"],
    "arg": ["arg", "ARGENTINA", "032", "32", "Argentine"],
    "civ": ["CIV", "Côte d’Ivoire", "Cote d'Ivoire", "Ivory Coast"],
    "cod": ["COD", "Congo, Dem. Rep.", "Democratic Republic of the Congo", "DR Congo"],
    "cog": ["COG", "Congo, Rep.", "Congo (Brazzaville)"],
    "kor": ["KOR", "Korea, Rep.", "Republic of Korea", "South Korea"],
    "ner": ["NER", "Niger", "Niger (the)"],
    "nga": ["NGA", "Nigeria", "Nigéria"],
}
SEXES = [
    ("male", "female"),
    ("M", "F"),
    ("Men", "Women"),
    ("Hommes", "Femmes"),
    ("H", "F"),
    ("Hombres", "Mujeres"),
    ("Мужчины", "Женщины"),
    ("男", "女"),
    ("ذكور", "إناث"),
]
BANDS = [(15, 24), (25, 44), (45, 100)]
CLOSED = ["{}-{}", "{} - {}", "{}–{} years", "{} to {}", "Aged {}-{}", "de {} à {} ans"]
OPEN = ["{}+", "{} and over", "≥{}", "{}+ years", "{} y más"]
# Each has phrases for one cell, and pairs for two.
INDICATORS = {
    ("current", "smoked"): (
        ["Current smoking", "Current tobacco smoking", "current smokers"],
        [("cd.0112", "tt.002"), ("Current", "Smoked tobacco"), ("Current smoker", "tt.002")],
    ),
    ("daily", "cigarettes"): (
        ["Daily cigarette smoking", "Smokes cigarettes every day"],
        [("CD.0101", "tt.003"), ("Daily", "Cigarettes"), ("Daily smoking", "Cigarettes")],
    ),
    ("current", "any"): (
        ["Current tobacco use", "Current use of any tobacco"],
        [("cd.0112", "tt.001"), ("Current use", "Any tobacco")],
    ),
    # Its rows must never be kept.
    None: (
        ["Former daily smoking", "Current e-cigarette use", "Current smokeless tobacco use"],
        [("Ever smoked", "Cigarettes"), ("Daily", "E-cigarettes"), ("cd.0200", "tt.003")],
    ),
}
HEADINGS = {
    "country": ["Country", "wb_country_abv", "COUNTRY OR AREA", "Pays", "country_name"],
    "year": ["Year", "survey_year", "Year of survey", "Año"],
    "survey": ["Survey", "title_pri", "Survey name", "Data source"],
    "sex": ["Sex", "sex_name", "Gender", "Пол"],
    "age": ["Age group", "Age", "Age (years)", "AgeBand"],
    "start": ["start_age", "Age from", "Min age"],
    "end": ["end_age", "Age to", "age_max"],
    "indicator": ["Indicator", "Measure", "Indicateur"],
    "definition": ["Definition", "def_code", "Frequency"],
    "product": ["Product", "type_code", "Tobacco type"],
    "notes": ["Notes"],
    "value": ["Prevalence (%)", "prevalence", "%", "Estimate", "Percent"],
}
# What a table cannot be read with, by the column that it spoils.
TRAPS = {
    "country": ["Corée", "Korea", "Nigera", "RS"],
    "sex": ["1", "X"],
    "age": [">44", "All ages", "25", "Oct-14"],
    "indicator": ["Smoking", "Daily smokers (% of current smokers)", "Regular smoking"],
    "definition": ["cd.0121", "Regular"],
    "year": ["11-12"],
}
PRECISIONS = ["none", "in cell", "interval", "limits", "error", "error in cell", "size"]


class Table(NamedTuple):
    path: object
    rows: dict  # (country, year, title, sex, start, end, definition, product): (percent, size)
    has_trap: bool


class ReadBack(NamedTuple):
    reading: object
    problems: list
    kept: object
    excluded: object


def write_table(stem, rng):
    """Write one table, whose survey is named after its file."""
    indicators = rng.sample(list(INDICATORS)[:3], rng.randint(1, 2)) + [None] * rng.randint(0, 1)
    axes = {
        "country": rng.sample(list(COUNTRIES), rng.randint(1, 2)),
        "year": [rng.randint(1995, 2023)],
        "survey": [stem.name],
        "sex": ["male", "female"],
        "age": rng.sample(BANDS, rng.randint(1, 3)),
        "indicator": indicators,
    }
    across = rng.choice([[], [], ["sex"], ["sex"], ["indicator"], ["age"], ["sex", "age"]])
    down = [axis for axis in axes if axis not in across]
    style = _Style(rng, across)

    keys = list(style.cells({axis: axes[axis][0] for axis in down}))
    keys += ["notes"] * rng.randint(0, 1)
    rng.shuffle(keys)
    groups = [dict(zip(across, each, strict=True)) for each in product(*map(axes.get, across))]
    rng.shuffle(groups)
    body, rows = [], {}
    for each in product(*map(axes.get, down)):
        row = dict(zip(down, each, strict=True))
        cells, values = style.cells(row) | {"notes": "checked"}, []
        for group in groups:
            percent, error = rng.randint(120, 700) / 10, rng.randint(8, 40) / 10
            written, size = style.value(percent, error)
            values += written
            country, year, title, sex, band, indicator = map((row | group).get, axes)
            if indicator:
                rows[country, year, title, sex, *band, *indicator] = (percent, size)
        body.append([cells[key] for key in keys] + values)
    rng.shuffle(body)

    if has_trap := rng.random() < 0.2:
        key = rng.choice([key for key in keys if key in TRAPS])
        rng.choice(body)[keys.index(key)] = rng.choice(TRAPS[key])
    above = rng.choice([[], [["Table 3. Tobacco use among adults"]], [["Annex"], []]])
    below = rng.choice([[], [[], ["Source: a ministry of health"]]])
    lines = [*above, *style.header(keys, groups), *body, *below]
    if rng.random() < 0.25:
        return Table(write_sheets(stem.with_suffix(".xlsx"), {"Data": lines}), rows, has_trap)
    with stem.with_suffix(".csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=rng.choice(",;\t")).writerows(lines)
    return Table(stem.with_suffix(".csv"), rows, has_trap)


class _Style:
    """The habits of one table's author."""

    def __init__(self, rng, across):
        self.rng, self.across = rng, across
        self.sexes = dict(zip(("male", "female"), rng.choice(SEXES), strict=True))
        self.has_two_ages, self.has_two_codes = rng.random() < 0.3, rng.random() < 0.4
        self.precision, self.mark = rng.choice(PRECISIONS), rng.choice("..,")
        self.sign = rng.choice(["", "", "%", " %"])

    def cells(self, row):
        choose, cells = self.rng.choice, {}
        cells["country"] = choose(COUNTRIES[row["country"]])
        cells["year"] = choose([row["year"], f"{row['year']}/{row['year'] + 1}"])
        cells["survey"] = row["survey"]
        if "sex" in row:
            cells["sex"] = self.sexes[row["sex"]]
        if "age" in row:
            start, end = row["age"]
            if self.has_two_ages:
                cells |= {"start": start, "end": choose([end, ""]) if end == 100 else end}
            else:
                cells["age"] = choose(OPEN if end == 100 else CLOSED).format(start, end)
        if "indicator" in row:
            phrases, pairs = INDICATORS[row["indicator"]]
            if self.has_two_codes:
                cells |= zip(("definition", "product"), choose(pairs), strict=True)
            else:
                cells["indicator"] = choose(phrases)
        return cells

    def value(self, percent, error):
        """Return a value's cells, and the sample size that they are worth."""
        half = round(2 * error, 1)
        numbers = (percent, percent - half, percent + half, error)
        value, lower, upper, se = (f"{each:.1f}".replace(".", self.mark) for each in numbers)
        value += self.sign
        interval = self.rng.choice(["{}-{}", "{} – {}", "{}; {}", "{} to {}"]).format(lower, upper)
        variance = percent * (100 - percent)
        by_error, by_interval = variance / error**2, variance * (1.96 / half) ** 2
        return {
            "none": ([value], None),
            "in cell": ([f"{value} ({interval})"], by_interval),
            "interval": ([value, interval], by_interval),
            "limits": ([value, lower, upper], by_interval),
            "error": ([value, se], by_error),
            "error in cell": ([f"{value} (SE {se})"], by_error),
            "size": ([value, round(by_error)], round(by_error)),
        }[self.precision]

    def header(self, keys, groups):
        choose = self.rng.choice
        names = [choose(HEADINGS[key]) for key in keys]
        companions = {
            "interval": ["95% CI"],
            "limits": choose([["Lower", "Upper"], ["95% CI low", "95% CI high"]]),
            "error": [choose(["SE", "Standard error"])],
            "size": [
                choose(["n", "Sample size"]) if "indicator" not in self.across else "Sample size"
            ],
        }
        parts = [choose(HEADINGS["value"]), *companions.get(self.precision, [])]
        if not self.across:
            return [names + parts]
        labels = [" ".join(map(self._label, group.items())) for group in groups]
        blanks = [""] * len(keys)
        top = [cell for label in labels for cell in [label] + [""] * len(parts[1:])]
        in_turn = [cell for label in labels for cell in (label, *parts[1:])]
        return choose(
            [
                [names + [f"{label} {part}" for label in labels for part in parts]],
                [names + in_turn],
                [names + top, blanks + parts * len(labels)],
                [blanks + top, names + parts * len(labels)],
            ]
        )

    def _label(self, item):
        axis, value = item
        if axis == "age":
            return f"{value[0]}+" if value[1] == 100 else f"{value[0]}-{value[1]}"
        return self.sexes[value] if axis == "sex" else self.rng.choice(INDICATORS[value][0])


def read_back(paths, **inputs):
    """Read files together. Return the reading, its problems, and the rows kept and excluded.

    Unlike `load`, this goes on after a file is refused, so one pass can try many files.
    """
    reading = Reading(InputSettings(**inputs))
    with sql.connect() as connection:
        sql.store(connection, "regions", reference.regions(None))
        prepare_parsing(connection)
        assert survey_cleaning.stage(connection, reading, paths), reading.faults
        problems = survey_cleaning.clean(connection, reading, 2045)
        kept, excluded = (connection.table(name).pl() for name in ("observations", "excluded_rows"))
    return ReadBack(reading, reading.faults + problems, kept, excluded)
