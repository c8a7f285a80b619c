"""The report of a nation's areas, with a made-up map, in a browser."""

import json

import pytest

from smokecast import sql
from smokecast.core.settings.areas import AreaSettings
from smokecast.inputs.maps import outlines
from smokecast.reports import site
from smokecast.reports.text.wording import Wording
from tests.support.browser import Reader, chromium
from tests.support.maps import box, collection, feature
from tests.support.nation import NATION, make_national, migrated

NOUN = '"<img src=x onerror=alert(1)>\\'


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    folder = tmp_path_factory.mktemp("national")
    # The areas lie on either side of the antimeridian, and their rings run opposite ways.
    west, east = box(179, -17), [box(-180, -17)[0][::-1]]
    path = folder / "map.geojson"
    path.write_text(json.dumps(collection([feature(west, c="NOR"), feature(east, c="SWE")])))
    (folder / "report").mkdir()
    with sql.connect(migrated(folder)) as connection:
        make_national(connection, noun=NOUN, map=str(path))
        outlines.store(connection, AreaSettings(nation=NATION, map=path))
        path.unlink()
        site.write(folder / "report", connection, lambda _: None)
        for chart in site.charts(Wording.of(connection)).values():
            chart.to_dict(validate=True)
    with chromium(folder / "profile") as driver:
        yield Reader(driver, folder / "report")


@pytest.mark.parametrize("chart", ["probability_map", "prevalence_map"])
def test_the_areas_fill_the_map_side_by_side(reader, chart):
    reader.open("index.html")
    (frame,) = reader.all(f"[data-chart={chart}]")
    *_, west, east = (each.rect for each in reader.all(f"[data-chart={chart}] .mark-shape path"))
    assert west["x"] + west["width"] == pytest.approx(east["x"], abs=4)
    for square in (west, east):
        assert square["width"] == pytest.approx(frame.rect["width"] / 2, rel=0.1)
        assert square["height"] == pytest.approx(square["width"], rel=0.1)
    assert f"of 2 {NOUN}s" in reader.text("#headline")


def test_every_page_loads_cleanly_and_fits_a_phone(reader):
    reader.driver.set_window_size(400, 900)
    for page in reader.folder.rglob("*.html"):
        reader.open(page)
        fits = reader.driver.execute_script("return document.documentElement.scrollWidth")
        assert fits <= reader.driver.execute_script("return innerWidth"), page.name
        assert not reader.all("img")
    reader.driver.set_window_size(1400, 1400)


def test_a_brief_keeps_to_two_sheets_with_its_credit(reader):
    reader.open("areas/nor.html")
    assert reader.text("#credit").startswith("Data: surveys.csv")
    assert [reader.count_sheets(*paper) for paper in ((8.27, 11.69), (8.5, 11))] == [2, 2]


def test_the_saved_figures_carry_the_credit(reader):
    drawings = {path.stem: path.read_text() for path in reader.folder.glob("figures/*.svg")}
    assert {"prevalence-map", "prevalence-ranking"} <= drawings.keys()
    for text in drawings.values():
        assert ("Data: surveys.csv" in text, "<img" in text) == (True, False)
