"""Checks a user's map against the areas, and stores it with the run."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import polars as pl
import shapely

from smokecast import sql
from smokecast.core.formatting import counted, name_some
from smokecast.core.settings.areas import AreaSettings
from smokecast.inputs.maps import drawing, geojson, matching
from smokecast.inputs.maps.insets import side

SMALL = 1 / 120  # of the map's longer side: a square that is smaller cannot be clicked
MAX_NAMED = 30
MAX_BLANKS = 150  # with more features that are no area, the file is of a larger place


class Stored(NamedTuple):
    """Says how the map was read, and what it lacks."""

    warnings: list[str]
    interpretation: list[str]


def store(connection: sql.Connection, settings: AreaSettings) -> Stored:
    """Create the table `outlines` for the areas of `regions`. Without a map it is empty."""
    sql.create(connection, "marts/outlines")
    if (path := settings.map) is None:
        return Stored([], [])
    names = dict(connection.sql("select country, name from regions order by name").fetchall())
    features = geojson.read(path)
    match = matching.match(path, features, names, settings.map_property)
    polygons: dict[str, list[shapely.Polygon]] = defaultdict(list)
    for area, feature in zip(match.areas, features, strict=True):
        if area is not None:
            polygons[area] += feature.polygons
    unmatched = [each for area, each in zip(match.areas, features, strict=True) if area is None]
    # No area's code has a space.
    blanks = {f"feature {number}": each.polygons for number, each in enumerate(unmatched)}
    blanks = blanks if len(blanks) <= MAX_BLANKS else {}
    rows = _rows(*drawing.draw(polygons | blanks, blanks))
    rows = rows.with_columns(pl.when(pl.col("area").is_in(list(names))).then("area"))
    connection.from_arrow(rows.to_arrow()).insert_into("outlines")
    found = (
        f"{path.name}: the map of {len(polygons)} of {counted(len(names), 'area')}, "
        f"whose {match.by}s are in the property {match.field!r}"
    )
    missing = [name for code, name in names.items() if code not in polygons]
    gaps = _gaps(unmatched, match, names, missing)
    return Stored([f"The map {path.name} {gap}" for gap in gaps], [found])


def _rows(outlines: Mapping[str, shapely.MultiPolygon], insets: Sequence[str]) -> pl.DataFrame:
    """Tabulate the outlines, each with a point in its largest part."""
    shapes = list(outlines.values())
    largest = [max(shape.geoms, key=lambda part: part.area) for shape in shapes]
    x, y = shapely.get_coordinates(shapely.point_on_surface(largest)).T
    return pl.DataFrame(
        {
            "area": list(outlines),
            "geometry": shapely.to_geojson(shapes).tolist(),
            "x": x,
            "y": y,
            "is_small": shapely.area(largest) < (SMALL * side(shapes)) ** 2,
            "is_inset": [area in insets for area in outlines],
        }
    ).sort("area")


def _gaps(
    unmatched: Sequence[geojson.Feature],
    match: matching.Match,
    names: Mapping[str, str],
    missing: Sequence[str],
) -> Iterator[str]:
    """Name the areas with no feature or with several, and the features with no area."""
    if missing:
        yield f"has no feature for {name_some(missing, MAX_NAMED)}, so it does not show them."
    if values := [repr(each.properties.get(match.field, "")[:40]) for each in unmatched]:
        yield (
            f"has {counted(len(values), 'feature')} whose {match.field!r} is no area's "
            f"{match.by}, left blank: {name_some(list(dict.fromkeys(values)))}."
        )
    if shared := [names[area] for area, uses in Counter(match.areas).items() if area and uses > 1]:
        yield f"has several features for {name_some(shared)}. They are drawn as one."
