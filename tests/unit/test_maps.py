"""A user's GeoJSON: matching, projecting, simplifying and refusing. The outlines are made up."""

import json

import numpy as np
import polars as pl
import pytest
import shapely

from smokecast import InputError, sql
from smokecast.core.settings.areas import AreaSettings
from smokecast.inputs.maps import drawing, insets, outlines
from tests.support.maps import box, collection, feature

NAMES = {"01": "Île Basse", "02": "Middle", "03": "Upland"}


@pytest.fixture(scope="module")
def connection():
    with sql.connect() as connection:
        regions = pl.DataFrame({"country": list(NAMES), "name": list(NAMES.values())})
        sql.store(connection, "regions", regions)
        yield connection


@pytest.fixture
def store(connection, tmp_path):
    """Stores a map, and returns its outlines by area and what was said about it."""

    def store(document, **settings):
        path = tmp_path / "map.geojson"
        path.write_bytes(document if isinstance(document, bytes) else json.dumps(document).encode())
        said = outlines.store(connection, AreaSettings(nation="N", map=path, **settings))
        rows = connection.sql("select area, geometry from outlines").fetchall()
        return {area: shapely.from_geojson(text) for area, text in rows}, said

    return store


def in_a_row(west=10, **properties):
    """Three squares from west to east, with a list of values for each property."""
    return collection(
        feature(box(west + n, 0), **{name: values[n] for name, values in properties.items()})
        for n in range(3)
    )


def west_to_east(shapes):
    return sorted(shapes, key=lambda area: shapes[area].centroid.x)


@pytest.mark.parametrize(
    "properties",
    [
        {"NAME_1": ["UPLAND", "ile-basse", " Middle"], "NAME_0": ["N"] * 3},
        {"fips": [3, 1.0, "002"]},
        {"iso": ["XX-03", "XX-01", "XX-02"], "capital": ["Middle", "A", "B"]},
        # The row numbers match more areas than the names do, and match them wrongly.
        {"OBJECTID": [1, 2, 3], "name": ["Upland", "Île Basse", "Mid."], "code": [3, 1, 2]},
        {"OBJECTID": [1, 2, 3], "name": ["Upland", "Île Basse", "Middle"]},
    ],
)
def test_the_property_is_found_by_itself(store, properties):
    shapes, said = store(in_a_row(**properties))
    assert (west_to_east(shapes), said.warnings) == (["03", "01", "02"], [])


def test_a_named_property_is_obeyed_and_a_features_id_counts(store):
    document = in_a_row(name=["Upland", "Île Basse", "Middle"], Was=[2, 3, 1])
    shapes, said = store(document, map_property="was")
    assert west_to_east(shapes) == ["02", "03", "01"]
    assert said.interpretation == [
        "map.geojson: the map of 3 of 3 areas, whose codes are in the property 'Was'"
    ]
    for each, code in zip(document["features"], NAMES, strict=True):
        each.update(id=code, properties=None)
    assert west_to_east(store(document)[0]) == list(NAMES)


def test_gaps_are_named_and_an_areas_features_are_joined(store):
    shapes, said = store(in_a_row(name=["Upland", "Upland", "Abroad"]))
    assert (list(shapes), len(shapes["03"].geoms)) == (["03", None], 1)
    missing, unused, joined = said.warnings
    assert "no feature for Middle, Île Basse" in missing
    assert ("'Abroad'" in unused, "several features for Upland" in joined) == (True, True)


@pytest.mark.parametrize("outer", [1, -1])
@pytest.mark.parametrize("inner", [1, -1])
def test_any_winding_order_gives_the_same_land_and_lake(store, outer, inner):
    rings = [box(0, 0, 2)[0][::outer], box(0.5, 0.5)[0][::inner]]
    (land,) = store(collection([feature(rings, code=1)]))[0]["01"].geoms
    assert land.area == pytest.approx(3 * 111.2**2, rel=0.01)
    assert (land.exterior.is_ccw, land.interiors[0].is_ccw) == (True, False)


@pytest.mark.parametrize("wrap", [lambda x: x, lambda x: (x + 180) % 360 - 180])
def test_a_nation_across_the_antimeridian_stays_in_one_piece(store, wrap):
    document = in_a_row(178.5, code=[1, 2, 3])
    for each in document["features"]:
        (ring,) = each["geometry"]["coordinates"]
        ring[:] = [[wrap(x), y] for x, y in ring]
    shapes, _ = store(document)
    assert west_to_east(shapes) == list(NAMES)
    assert insets.side(list(shapes.values())) == pytest.approx(3 * 111.2, rel=0.01)


def test_a_detailed_map_is_simplified_and_a_speck_becomes_a_dot(store, connection, monkeypatch):
    monkeypatch.setattr(drawing, "MAX_POINTS", 500)
    angle = np.linspace(0, 2 * np.pi, 20_000)
    coast = (1 + 0.02 * np.sin(400 * angle)) * np.stack([np.cos(angle), np.sin(angle)])
    features = [feature([coast.T.tolist()], code=1), feature(box(1.2, 0, 1e-5), code=2)]
    shapes, _ = store(collection(features))
    assert shapely.get_num_coordinates(list(shapes.values())).sum() <= 500
    assert shapes["01"].area == pytest.approx(np.pi * 111.2**2, rel=0.05)
    assert sql.column(connection, "select area from outlines where is_small") == ["02"]


@pytest.mark.parametrize(("size", "moved"), [(0.2, ["03"]), (1.5, [])])
def test_a_small_distant_area_becomes_an_inset(store, connection, size, moved):
    far = feature(box(60, 0, size), code=3)
    shapes, _ = store(collection([*in_a_row(code=[1, 2, 3])["features"][:2], far]))
    assert sql.column(connection, "select area from outlines where is_inset") == moved
    assert (insets.side(list(shapes.values())) < 300) == bool(moved)
    assert shapes["03"].area == pytest.approx((size * 111.2) ** 2, rel=0.02)


def test_rings_that_enclose_nothing_are_passed_over(store):
    lakes = [[[0.5, 0.5]] * 4, [[0.2, 0.2], [0.3, 0.3]], []]
    shapes, _ = store(
        collection([feature(box(0, 0) + lakes, code=1), feature(box(1, 0) * 2, code=2)])
    )
    assert [round(shape.area / 111.2**2) for shape in shapes.values()] == [1, 1]


GOOD = in_a_row(code=[1, 2, 3])
POINT = {"properties": {"code": 1}, "geometry": {"type": "Point", "coordinates": [0, 0]}}


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (json.dumps(GOOD).encode()[:-30], "damaged or cut off: its JSON breaks at line 1"),
        (b"", "is not GeoJSON"),
        (b"PK\x03\x04\xff\xfe", "is not GeoJSON"),
        ([1, 2], "not a GeoJSON collection"),
        ({"type": "Topology"}, "is TopoJSON"),
        (collection([POINT, {"geometry": None}]), "has no polygons"),
        (collection([*GOOD["features"], 7]), "feature 4 is not"),
        (collection([feature([[[0, 0], [1, None], [1, 1]]])]), "feature 1 is not"),
        (collection([feature([1, 2])]), "feature 1 is not"),
        (collection([feature([[[0, 0], [1, 0], [2, 0]]], code=1)]), "has no polygons"),
        (collection([feature(box(5e5, 4e6, 1e4), code=1)]), "projected coordinates"),
        (collection([feature(box(40, -100), code=1)]), "latitude before longitude"),
        (in_a_row(name="ABC"), "No feature .* Its first feature has name = 'A'"),
        (in_a_row(), "No feature"),
    ],
)
def test_a_bad_map_is_refused_with_its_name_and_the_cause(store, document, cause):
    with pytest.raises(InputError, match=cause) as caught:
        store(document)
    assert "map.geojson" in str(caught.value)


def test_a_missing_file_or_property_is_refused(store, connection, tmp_path):
    with pytest.raises(InputError, match=r"no property 'NAME'.* It has: code"):
        store(GOOD, map_property="NAME")
    with pytest.raises(InputError, match=r"gone\.json cannot be read"):
        outlines.store(connection, AreaSettings(nation="N", map=tmp_path / "gone.json"))
