"""Reads the polygons of a GeoJSON file, with their properties."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from smokecast.core.errors import InputError
from smokecast.models import Array

CONVERT = (
    "Save it as GeoJSON in longitude and latitude (WGS 84, EPSG:4326), as QGIS or ogr2ogr can."
)
# Files overshoot the poles and the antimeridian by rounding, and some count longitude up to 360.
MAX_LONGITUDE, MAX_LATITUDE = 360.01, 90.01


class Feature(NamedTuple):
    """Holds a feature's polygons, in degrees, and its properties as text."""

    properties: dict[str, str]
    polygons: list[shapely.Polygon]


def read(path: Path) -> list[Feature]:
    """Return the features that have polygons, or raise an `InputError` that names the file."""
    features = []
    for number, feature in enumerate(_listed(path), start=1):
        try:
            if polygons := list(_polygons(feature["geometry"])):
                features.append(Feature(_properties(feature), polygons))
        except (ArithmeticError, LookupError, TypeError, ValueError, shapely.GEOSException):
            raise InputError(
                f"The map {path} is damaged: feature {number} is not a valid GeoJSON feature."
            ) from None
    if not features:
        raise InputError(f"The map {path} has no polygons. Points and lines cannot be coloured.")
    _check_degrees(path, features)
    return features


def _listed(path: Path) -> list[Any]:
    """Return the features as the file's JSON has them."""
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"The map {path} cannot be read: {error.strerror}.") from None
    except (UnicodeDecodeError, RecursionError):
        raise InputError(f"The map {path} is not GeoJSON in UTF-8. {CONVERT}") from None
    except json.JSONDecodeError as error:
        if not error.doc.lstrip().startswith("{"):
            raise InputError(f"The map {path} is not GeoJSON. {CONVERT}") from None
        raise InputError(
            f"The map {path} is damaged or cut off: its JSON breaks at line {error.lineno}, "
            f"column {error.colno}."
        ) from None
    match document:
        case {"features": list(features)}:
            return features
        case {"type": "Feature"}:
            return [document]
        case {"type": "Topology"}:
            raise InputError(f"The map {path} is TopoJSON. {CONVERT}")
    raise InputError(f"The map {path} is not a GeoJSON collection of features. {CONVERT}")


def _polygons(geometry: Any) -> Iterator[shapely.Polygon]:
    """Yield a geometry's polygons, without any heights. Points and lines have none."""
    kind = geometry and geometry["type"]
    if kind == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _polygons(part)
    elif kind in ("Polygon", "MultiPolygon"):
        polygons = [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]
        for rings in filter(None, polygons):
            shell, *holes = map(_ring, rings)
            if _encloses(shell):
                yield shapely.Polygon(shell, list(filter(_encloses, holes)))


def _ring(positions: list[list[float]]) -> Array:
    """Return a ring's longitudes and latitudes."""
    points = np.array([position[:2] for position in positions], dtype=float)
    if not np.isfinite(points).all():
        raise ValueError("a coordinate is not a number")
    return points


def _encloses(ring: Array) -> bool:
    """Tell whether a ring has an inside. Simplifying a map can leave some that have none."""
    return len(ring) > 2 and shapely.linestrings(ring).convex_hull.area > 0


def _properties(feature: dict[str, Any]) -> dict[str, str]:
    """Return the properties that could name an area, and the feature's own `id`."""
    given = {"id": feature.get("id")} | (feature.get("properties") or {})
    return {
        name: value if isinstance(value, str) else str(value).removesuffix(".0")
        for name, value in given.items()
        if type(value) in (str, int, float)
    }


def _check_degrees(path: Path, features: list[Feature]) -> None:
    """Refuse coordinates that cannot be longitudes and latitudes."""
    bounds = shapely.total_bounds([each for feature in features for each in feature.polygons])
    x, y = np.abs(bounds).reshape(2, 2).max(axis=0)
    if x <= MAX_LONGITUDE and y <= MAX_LATITUDE:
        return
    is_swapped = x <= MAX_LATITUDE and y <= MAX_LONGITUDE
    cause = "latitude before longitude" if is_swapped else "projected coordinates, not degrees"
    raise InputError(
        f"The map {path} seems to have {cause}: they reach {x:,.0f} and {y:,.0f}. {CONVERT}"
    )
