"""Adds the meanings of their words to canonical survey rows, reading each distinct cell once."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from typing import Any

import polars as pl

from smokecast.core.errors import InputError
from smokecast.core.settings import InputSettings
from smokecast.core.spelling import explainer, fold
from smokecast.core.vocabulary import DEFINITION_CODES, PRODUCT_CODES
from smokecast.inputs import survey_areas, survey_countries
from smokecast.inputs.reading import Source
from smokecast.inputs.survey_places import mapped
from smokecast.inputs.words import ages, headings, indicators, qualifiers, sexes, values
from smokecast.inputs.words.areas import Areas
from smokecast.inputs.words.countries import Countries
from smokecast.inputs.words.indicators import OTHER, Indicator
from smokecast.inputs.words.unclear import Unclear

CODES = {name: code for code, name in (DEFINITION_CODES | PRODUCT_CODES).items()}
PHRASES = {"indicator": None, "def_code": "cd", "type_code": "tt", "subject": None}  # code prefixes
DOUBT_COLUMNS = ("column_name", "cell", "doubt", "hint")
PLAIN_VALUE = r"^[0-9.,]+ ?%?$"


class Interpreter:
    """This class interprets tables, and remembers how it read each word and which it could not."""

    def __init__(self, countries: Countries | Areas, settings: InputSettings) -> None:
        """Refuse settings that explain a heading or a word by one that is itself unknown."""
        self.countries, self._settings = countries, settings
        self.warnings: list[str] = []
        self.understood: dict[str, dict[str, Any]] = defaultdict(dict)  # by kind, then by cell
        self._explain = {kind: explainer(table) for kind, table in settings.words}
        self._doubts: list[pl.DataFrame] = []
        if faults := list(_wrong_settings(countries, settings)):
            raise InputError("\n  ".join(["Wrong settings:", *faults]))

    def interpret(
        self, source: Source, rows: pl.DataFrame, sex_words: Collection[str]
    ) -> pl.DataFrame:
        """Return the meanings in one table's rows. `sex_words` are those of all the tables."""
        own_sexes = [cell for cell in rows["sex_name"].unique() if cell]
        is_m_doubtful = sexes.is_m_doubtful(own_sexes, [source.heading("sex_name"), *sex_words])
        bands = set(rows["age"].unique())
        band = self._column(rows, "age", "age", lambda cell: ages.read(cell, bands))
        places = self._places(source, rows)
        sex = self._column(rows, "sex_name", "sex", lambda cell: sexes.read(cell, is_m_doubtful))
        unit = self._column(rows, "unit", "unit", qualifiers.unit)
        if "age" in source.header.places:
            self._doubt(rows.filter(pl.col("age").is_null()), "age", Unclear("blank"))

        meanings = rows.select(
            "row_id",
            sex=mapped("sex_name", sex),
            start_age=mapped("age", {cell: each.start for cell, each in band.items()}, pl.Int32),
            end_age=mapped("age", {cell: each.end for cell, each in band.items()}, pl.Int32),
            has_band=pl.lit("start_age" not in source.header.places),
            is_proportion=mapped("unit", unit).eq_missing("proportion"),
            is_subgroup=self._is_subgroup(rows) | places["is_part"],
        )
        meanings = meanings.hstack(places.drop("is_part"))
        return meanings.hstack(self._indicators(source, rows)).hstack(_split_values(rows))

    def doubts(self) -> pl.DataFrame:
        """Return the cells that could not be read, with row_id and DOUBT_COLUMNS."""
        schema = {"row_id": pl.UInt32, **dict.fromkeys(DOUBT_COLUMNS, pl.String)}
        return pl.concat([pl.DataFrame(schema=schema), *self._doubts])

    def _column(
        self, rows: pl.DataFrame, column: str, kind: str, read_fn: Callable[[str], Any]
    ) -> dict[str, Any]:
        """Return the meaning of each distinct cell that has one, and record the others."""
        meanings, unclear = dict[str, Any](), dict[str, Any]()
        for cell in rows[column].drop_nulls().unique(maintain_order=True):
            found = read_fn(self._explain[kind](cell) or cell)
            (unclear if isinstance(found, Unclear) else meanings)[cell] = found
        self.understood[kind] |= meanings
        if unclear:
            parts = {
                name: mapped(column, {cell: each[place] for cell, each in unclear.items()})
                for place, name in enumerate(Unclear._fields)
            }
            doubtful = rows.filter(pl.col(column).is_in(list(unclear)))
            name = pl.lit(column)
            self._doubts.append(doubtful.select("row_id", column_name=name, cell=column, **parts))
        return meanings

    def _doubt(
        self, rows: pl.DataFrame, column: str, why: Unclear, cell: str | None = None
    ) -> None:
        """Record one doubt about a column in all these rows."""
        parts = zip(DOUBT_COLUMNS, (column, cell, *why), strict=True)
        literals = {name: pl.lit(text, pl.String) for name, text in parts}
        self._doubts.append(rows.select("row_id").with_columns(**literals))

    def _places(self, source: Source, rows: pl.DataFrame) -> pl.DataFrame:
        """Return the meanings of the rows' countries or areas, and record the doubts of them."""
        if isinstance(self.countries, Areas):
            places = survey_areas.read(source, rows, self.countries, self._settings)
        else:
            places = survey_countries.read(source, rows, self.countries, self._settings)
        self.understood["country"] |= places.understood
        self.warnings += places.warnings
        for doubt in places.doubts:
            self._doubt(*doubt)
        return places.meanings

    def _is_subgroup(self, rows: pl.DataFrame) -> pl.Expr:
        """Flag the rows that describe only a part of the people."""
        flags = [pl.lit(False)]
        for column in rows.columns:
            if column.startswith(("subgroup", "locality")):
                read_fn = qualifiers.subgroup if column[0] == "s" else qualifiers.locality
                found = self._column(rows, column, "subgroup", read_fn)
                flags.append(mapped(column, found).eq_missing("part"))
        return pl.any_horizontal(flags)

    def _indicators(self, source: Source, rows: pl.DataFrame) -> pl.DataFrame:
        """Return each row's def_code and type_code, which are null if they cannot be told."""
        found = []
        for cells, alike in rows.select("row_id", *PHRASES).group_by(*PHRASES, maintain_order=True):
            phrases = dict(zip(PHRASES, cells, strict=True))
            meaning, faults = self._indicator(phrases, source.header.places)
            for column, why in faults.items():
                self._doubt(
                    alike, "indicator" if column == "subject" else column, why, phrases[column]
                )
            text = " + ".join(filter(None, cells))
            if meaning:
                self.understood["indicator"][text] = meaning
            # Other indicators must stay apart from each other, or their rows would conflict.
            codes = (
                f"other: {fold(text)}" if name == OTHER else CODES.get(name or "")
                for name in meaning or (None, None)
            )
            found.append((*cells, *codes))
        names = [*PHRASES, "definition_code", "product_code"]
        table = pl.DataFrame(found, dict.fromkeys(names, pl.String), orient="row")
        joined = rows.select(*PHRASES).join(
            table, on=list(PHRASES), how="left", nulls_equal=True, maintain_order="left"
        )
        return joined.select(def_code="definition_code", type_code="product_code")

    def _indicator(
        self, phrases: dict[str, Any], columns: Collection[str]
    ) -> tuple[Indicator | None, dict[str, Unclear]]:
        """Read one combination of cells. Return its indicator, or else each column's fault."""
        parts, faults = [], {}
        for column, cell in phrases.items():
            text = cell and (self._explain["indicator"](cell) or cell)
            part = indicators.read(text, PHRASES[column]) if text else Indicator()
            if isinstance(part, Unclear):
                faults[column] = part
            else:
                parts.append(part)
        if faults:
            return None, faults
        found = indicators.combine(*parts)
        if isinstance(found, Indicator):
            return found, {}
        blank = [column for column, cell in phrases.items() if not cell and column in columns]
        if blank and found.doubt == "ambiguous":
            return None, dict.fromkeys(blank, Unclear("blank"))
        return None, {next(column for column, cell in phrases.items() if cell): found}


def _split_values(rows: pl.DataFrame) -> pl.DataFrame:
    """Return each row's value, and its limits or standard error from any of the row's cells."""
    has_spread = not rows["bracket"].has_nulls()
    cells = rows["prevalence"].drop_nulls().unique()
    in_value = {
        cell: values.read(cell, has_spread)
        for cell in cells.filter(~cells.str.contains(PLAIN_VALUE))
    }
    in_interval = {
        cell: values.read_interval(cell) or values.Value(lower=cell)
        for cell in rows["interval"].drop_nulls().unique()
    }

    def part(name: str, *columns: str) -> pl.Expr:
        found = [
            mapped(column, {cell: getattr(each, name) for cell, each in split.items()})
            for column, split in (("prevalence", in_value), ("interval", in_interval))
        ]
        return pl.coalesce(*found, *columns)

    def bracketed(name: str) -> pl.Expr:
        return pl.when(pl.col("bracket") == name).then(part("spread"))

    return rows.select(
        value=part("value", "prevalence"),
        **{name: part(name, name) for name in ("lower", "upper", "level")},
        standard_error=pl.coalesce(
            part("standard_error", "standard_error"), bracketed("standard_error")
        ),
        margin=pl.coalesce("margin", bracketed("margin")),
        spread=part("spread"),
    )


def _wrong_settings(countries: Countries | Areas, settings: InputSettings) -> Iterable[str]:
    """Describe each entry of the mappings whose meaning cannot be read."""
    for heading, meaning in settings.columns.items():
        if meaning != headings.IGNORE and not headings.read(meaning):
            yield (
                f"inputs.columns.{heading}: '{meaning}' is not a heading that smokecast knows, "
                "such as country, year, survey, sex, age, indicator, prevalence, male or ignore"
            )
    readers: list[tuple[str, Callable[[str], object], str]] = [
        ("age", ages.read, "an age band, as 15-24 and 65+ are"),
        ("indicator", indicators.read, "an indicator, as 'daily smoking' and 'other' are"),
    ]
    if isinstance(countries, Countries):  # an area may be new
        readers.insert(0, ("country", countries.read, "a country's code or name"))
    for kind, read_fn, wanted in readers:
        for word, meaning in getattr(settings.words, kind).items():
            if isinstance(read_fn(meaning), Unclear):
                yield f"inputs.words.{kind}.{word}: '{meaning}' is not {wanted}"
