"""Projects areas' polygons onto a plane, and simplifies them to what a page can show.

On a plane, the direction of a ring no longer says which side is the inside, and the antimeridian
is a line like any other.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import shapely

from smokecast.inputs.maps import insets
from smokecast.inputs.maps.insets import side
from smokecast.models import Array

EARTH_RADIUS = 6371.0  # kilometres
DETAIL = 1 / 3000  # of the map's longer side: a third of a pixel on the page
MAX_POINTS = 30_000

Polygons = Mapping[str, Sequence[shapely.Polygon]]  # by area


def draw(
    areas: Polygons, blanks: Collection[str]
) -> tuple[dict[str, shapely.MultiPolygon], list[str]]:
    """Return each area's outline in kilometres from the map's centre, and the insets' areas.

    The `blanks` are there only as a background, so distant ones are dropped.
    """
    bent = {area: [_bendable(polygon) for polygon in polygons] for area, polygons in areas.items()}
    planar = _projected(bent)
    if distant := insets.distant(planar):
        planar = _projected({area: bent[area] for area in bent if area not in distant})
    if moved := [area for area in distant if area not in blanks]:
        alone = {area: _projected({area: bent[area]})[area] for area in moved}
        planar |= insets.in_a_row(planar, alone)
    tolerance = DETAIL * side(list(planar.values()))
    shapes = [_joined(shape, tolerance / 10) for shape in planar.values()]
    most = max(MAX_POINTS, 20 * len(shapes))
    while True:
        outlines = [_simplified(shape, tolerance) for shape in shapes]
        if shapely.get_num_coordinates(outlines).sum() <= most:
            return dict(zip(planar, outlines, strict=True)), moved
        tolerance *= 1.5


def _bendable(polygon: shapely.Polygon) -> shapely.Polygon:
    """Add a point at each degree of a long edge, so that a border along a parallel can curve."""
    rings = []
    for ring in shapely.get_rings(polygon):
        longitude, latitude = shapely.get_coordinates(ring).T
        # An edge from 179 to -179 degrees is a short one.
        line = shapely.linestrings(np.unwrap(longitude, period=360), latitude)
        rings.append(shapely.get_coordinates(shapely.segmentize(line, 1)))
    return shapely.Polygon(rings[0], rings[1:])


def _projected(areas: Polygons) -> dict[str, shapely.MultiPolygon]:
    """Project some areas about their middle."""
    axes = _axes([shapely.get_coordinates(polygons) for polygons in areas.values()])
    return {
        area: shapely.transform(shapely.MultiPolygon(polygons), lambda each: _project(each, axes))
        for area, polygons in areas.items()
    }


def _on_sphere(degrees: Array) -> Array:
    """Turn longitudes and latitudes into unit vectors."""
    longitude, latitude = np.radians(degrees).T
    radius = np.cos(latitude)
    return np.stack([radius * np.cos(longitude), radius * np.sin(longitude), np.sin(latitude)], -1)


def _axes(areas: Sequence[Array]) -> Array:
    """Return the directions east, north and up at the middle of the areas."""
    x, y, z = np.mean([_on_sphere(points).mean(axis=0) for points in areas], axis=0)
    longitude, latitude = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    directions = [[longitude + 90, 0], [longitude, latitude + 90], [longitude, latitude]]
    return _on_sphere(np.array(directions))


def _project(degrees: Array, axes: Array) -> Array:
    """Apply Lambert's azimuthal equal-area projection."""
    local = _on_sphere(degrees) @ axes.T
    return EARTH_RADIUS * local[:, :2] * np.sqrt(2 / np.maximum(1 + local[:, 2:], 1e-9))


def _joined(shape: shapely.MultiPolygon, tolerance: float) -> Array:
    """Dissolve the borders between an area's polygons, and return those that remain."""
    # Joining is slow unless most of the points have gone.
    polygons = shapely.simplify(shapely.get_parts(shape), tolerance)
    valid = shapely.make_valid(polygons, method="structure", keep_collapsed=False)
    joined = shapely.union_all(valid)
    return shapely.get_parts(shape.convex_hull if joined.is_empty else joined)


def _simplified(polygons: Array, tolerance: float) -> shapely.MultiPolygon:
    """Drop the points, islands and lakes that are too small to see, but never a whole area."""
    parts = shapely.get_parts(shapely.simplify(polygons, tolerance, preserve_topology=False))
    kept = parts[shapely.area(parts) > tolerance**2]
    if not len(kept):
        kept = shapely.envelope(polygons[np.argsort(shapely.area(polygons))[-1:]])
    # A browser leaves a hole empty only if it runs against its outer ring.
    outline = shapely.orient_polygons(shapely.MultiPolygon(list(kept)))
    decimals = 1 - int(np.floor(np.log10(tolerance)))
    return shapely.transform(outline, lambda points: points.round(decimals))
