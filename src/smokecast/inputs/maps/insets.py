"""Moves distant territories next to the rest of a map, which they would otherwise shrink."""

from collections.abc import Mapping, Sequence

import numpy as np
import shapely
import shapely.affinity

MAIN_SHARE = 0.75  # of the land, which always stays in place
MAX_GAP = 0.3  # of the longer side of what stays
MAX_INSETS = 8  # more are an archipelago, and not a few territories

Shapes = Mapping[str, shapely.MultiPolygon]  # by area, on a plane


def side(shapes: Sequence[shapely.Geometry]) -> float:
    """Return the longer side of the rectangle around some shapes."""
    west, south, east, north = shapely.total_bounds(shapes)
    return max(east - west, north - south)


def distant(areas: Shapes) -> list[str]:
    """List the areas that lie far from the main body of land."""
    shapes = np.array(list(areas.values()))
    hulls, land = shapely.convex_hull(shapes), shapely.area(shapes)
    middle = np.median(shapely.get_coordinates(shapely.centroid(hulls)), axis=0)
    order = np.argsort(shapely.distance(shapely.Point(middle), hulls))
    stays = np.empty(len(shapes), bool)
    stays[order] = np.cumsum(land[order]) - land[order] <= MAIN_SHARE * land.sum()
    while True:
        body = shapely.geometrycollections(hulls[stays]).convex_hull
        is_near = shapely.distance(body, hulls) <= MAX_GAP * side([body])
        if not is_near[~stays].any():
            break
        stays |= is_near
    far = sorted(area for area, is_main in zip(areas, stays, strict=True) if not is_main)
    return far if len(far) <= MAX_INSETS else []


def in_a_row(main: Shapes, insets: Shapes) -> dict[str, shapely.MultiPolygon]:
    """Move the insets under the main map, each with room for its name."""
    left, south, _, _ = shapely.total_bounds(list(main.values()))
    room = side(list(main.values())) / 6
    bottom = south - room / 4 - max(side([shape]) for shape in insets.values())
    moved = {}
    for area, shape in insets.items():
        west, lowest, east, _ = shape.bounds
        width = max(room, 1.2 * (east - west))
        shift = left + (width - west - east) / 2, bottom - lowest
        moved[area] = shapely.affinity.translate(shape, *shift)
        left += width
    return moved
