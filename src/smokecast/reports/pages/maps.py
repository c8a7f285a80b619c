"""Chooses the overview's map: the world's, a user's own, or none."""

import io
import json
from functools import cache
from pathlib import PurePath
from typing import Any, NamedTuple

import polars as pl
import shapely

from smokecast.core.formatting import name_some
from smokecast.reports.common.context import ReportContext
from smokecast.reports.common.templating import asset

DISCLAIMER = "Borders and names imply no opinion on the legal status of any"
MIN_ASPECT = 0.2  # a flatter map would leave its dots no room


class Map(NamedTuple):
    """Describes a map to its page."""

    aspect: float  # its height over its width
    key: str
    note: str


WORLD = Map(
    0.46,
    "Small states are dots, and white areas have no estimate.",
    f"Outlines: Natural Earth. {DISCLAIMER} country or area.",
)


def is_of_world(context: ReportContext) -> bool:
    """Tell whether the run's areas belong on the world's map.

    A province's code in a user's region table can equal a country's by chance, so most must.
    """
    known = context.names.keys() & _countries()
    return not context.wording.is_national and 2 * len(known) > len(context.names)


def describe(context: ReportContext) -> Map | None:
    """Describe the run's map, or return None if it shows none of the published areas."""
    published = context.at("country")
    if is_of_world(context):
        return None if _countries().isdisjoint(published) else WORLD
    drawn = {each["area"] for each in context.outlines}
    if drawn.isdisjoint(published):
        return None
    outlines = shapely.from_geojson([each["geometry"] for each in context.outlines])
    west, south, east, north = shapely.total_bounds(outlines)
    key = {
        "Small countries are dots.": not dots(context).is_empty(),
        "Distant countries are moved under the map.": any(
            each["is_inset"] for each in context.outlines
        ),
        "Hatched countries have no surveys.": 0 in context.data_availability["num_surveys"],
        "White areas have no estimate.": not drawn <= set(published),
    }
    note = f"Outlines: {PurePath(context.settings['areas']['map']).name}. {DISCLAIMER} area."
    if missing := [context.names[code] for code in published if code not in drawn]:
        note += f" The map has no outline for {name_some(missing)}."
    return Map(
        round(max((north - south) / (east - west), MIN_ASPECT), 2),
        " ".join(context.wording.say(text) for text, applies in key.items() if applies),
        note,
    )


def shapes(context: ReportContext) -> dict[str, Any]:
    """Return the outlines that the run's maps draw, under the name that the charts use."""
    if is_of_world(context):
        return {"world": json.loads(asset("world.json"))}
    features = [
        {"type": "Feature", "id": each["area"], "geometry": json.loads(each["geometry"])}
        for each in context.outlines
    ]
    return {"outlines": features}


def dots(context: ReportContext) -> pl.DataFrame:
    """Return the place on the map of each area that is too small to see."""
    if is_of_world(context):
        return _small_states()
    small = [
        (each["area"], each["x"], each["y"])
        for each in context.outlines
        if each["is_small"] and each["area"] in context.areas
    ]
    return pl.DataFrame(small, _small_states().schema, orient="row")


def labels(context: ReportContext) -> pl.DataFrame:
    """Return the name of each inset, and the place under it."""
    rows = []
    for each in context.outlines:
        if each["is_inset"]:
            west, south, east, _ = shapely.from_geojson(each["geometry"]).bounds
            rows.append((context.names[each["area"]], (west + east) / 2, south))
    return pl.DataFrame(rows, {"name": pl.String, "x": pl.Float64, "y": pl.Float64}, orient="row")


def _small_states() -> pl.DataFrame:
    return pl.read_csv(io.StringIO(asset("small_states.csv")))


@cache
def _countries() -> frozenset[str]:
    """Return the codes of the countries that the world's map can show."""
    outlines = json.loads(asset("world.json"))["objects"]["countries"]["geometries"]
    return frozenset([*(each["id"] for each in outlines), *_small_states()["area"]])
