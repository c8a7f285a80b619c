"""Reads each survey row's area, in a run of the areas within one country."""

import polars as pl

from smokecast.core.settings import InputSettings
from smokecast.core.spelling import explainer
from smokecast.inputs.reading import Source
from smokecast.inputs.survey_places import FIRST, NOTHING, Doubt, Places, columns, distinct, mapped
from smokecast.inputs.words import qualifiers
from smokecast.inputs.words.areas import NATIONAL, OTHER_NATION, Areas
from smokecast.inputs.words.headings import PART_RANK, Heading
from smokecast.inputs.words.unclear import Unclear


def read(source: Source, rows: pl.DataFrame, areas: Areas, settings: InputSettings) -> Places:
    """Return the areas of one table's rows, and the reasons for which some are set aside."""
    explain = explainer(settings.words.country)
    area, nation = _roles(rows, columns(source, rows, settings), areas)
    table = rows.select("row_id", area=area or NOTHING, nation=nation or NOTHING)
    nations = distinct(table["nation"])
    foreign = [cell for cell in nations if not areas.names_nation(explain(cell) or cell)]
    is_foreign = pl.col("nation").is_in(foreign).fill_null(False)
    own = table.filter(~is_foreign)

    codes, reasons, doubts = {}, dict[str, str | None](), []
    for cell in distinct(own["area"]):
        if qualifiers.locality(cell) == "part" and not areas.has(cell):
            reasons[cell] = "subgroup"
        elif isinstance(found := areas.read(explain(cell) or cell), Unclear):
            # The quotes keep it from any code, so that the rules report it as not in the table.
            codes[cell] = f"'{cell}'"
            if found.hint:
                doubts.append(Doubt(own.filter(area=cell), area or FIRST, found, cell))
        else:
            codes[cell], reasons[cell] = found, areas.set_aside.get(found)

    meanings = table.select(
        country=pl.when(~is_foreign).then(mapped("area", codes)),
        is_part=False,
        named_country=NOTHING,
        set_aside=pl.when(is_foreign)
        .then(pl.lit(OTHER_NATION))
        .when(pl.col("area").is_null() & pl.col("nation").is_not_null())
        .then(pl.lit(NATIONAL))
        .otherwise(mapped("area", reasons)),
        place=pl.when(is_foreign).then("nation").otherwise(pl.coalesce("area", "nation")),
        place_heading=pl.lit(source.heading(area or FIRST)),
    )
    understood = {cell: codes[cell] for cell, reason in reasons.items() if not reason}
    return Places(meanings, understood, doubts)


def _roles(
    rows: pl.DataFrame, places: dict[str, Heading], areas: Areas
) -> tuple[str | None, str | None]:
    """Return the column that names most of the known areas, and one of countries beside it."""
    cells = {
        column: [cell for cell in distinct(rows[column]) if not qualifiers.locality(cell)]
        for column in places
    }
    num_known = {column: sum(map(areas.has, each)) for column, each in cells.items()}

    def holds_countries(column: str) -> bool:
        heading, own = places[column], cells[column]
        if heading.column == "area":
            # Georgia alone is a state.
            fewest = 1 if len(places) > 1 and all(map(areas.names_nation, own)) else 3
            return heading.rank < PART_RANK and areas.are_countries(own, fewest)
        # Under a heading such as Country there may be areas, unless another column has them.
        is_beside_areas = any(num_known[each] > num_known[column] for each in places)
        return is_beside_areas or areas.are_countries(own)

    def merit(column: str) -> tuple[int, bool, bool, bool]:
        heading = places[column]
        is_area = heading.column == "area"
        return num_known[column], bool(cells[column]), is_area, heading.rank == PART_RANK

    nations = list(filter(holds_countries, places))
    area = max((each for each in places if each not in nations), key=merit, default=None)
    return area or (None if nations else FIRST), next(iter(nations), None)
