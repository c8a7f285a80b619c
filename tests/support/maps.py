"""Made-up GeoJSON."""


def box(west, south, side=1):
    """The rings of a square, anticlockwise."""
    east, north = west + side, south + side
    return [[[west, south], [east, south], [east, north], [west, north], [west, south]]]


def feature(rings, **properties):
    geometry = {"type": "Polygon", "coordinates": rings}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(features):
    return {"type": "FeatureCollection", "features": list(features)}
