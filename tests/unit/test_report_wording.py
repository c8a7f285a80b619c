"""What the pages, the workbook and the terminal say of a nation's areas, and of their sources."""

import html
import json
import re
from datetime import datetime

import openpyxl
import pytest

from smokecast import sql
from smokecast.core import downloads
from smokecast.core.nouns import Nouns
from smokecast.core.settings.areas import AreaSettings
from smokecast.inputs.maps import outlines
from smokecast.reports import site
from smokecast.reports.charts.style import specification
from smokecast.reports.common.context import ReportContext
from smokecast.reports.pages import figures, maps, overview, sources
from smokecast.reports.text import analysis_summary, backtest_verdict, credits, run_summary
from smokecast.reports.text.run_diff import Comparison
from smokecast.reports.text.wording import Wording
from tests.support.maps import box, collection, feature
from tests.support.nation import NATION, make_national, migrated

NOUN = "<i>shire"
STRAY = re.compile(r".{0,30}\b(?:countr(?:y|ies)|world|global|region(?:s|al)?)\b.{0,30}", re.I)


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    with sql.connect(migrated(tmp_path_factory.mktemp("released"))) as connection:
        yield connection


@pytest.fixture
def connection(warehouse):
    """A test's edits are undone after it."""
    warehouse.begin()
    yield warehouse
    warehouse.rollback()


def shown(page):
    """A page's text, labels and data, without the settings, which keep their names."""
    text = re.sub(r"(?s)<pre>.*</pre>", "", page.read_text())
    data = json.loads(re.search(r'id="data"[^>]*>(.*)</script>', text)[1])
    cells = [column.get("levels", []) for table in data.values() for column in table.values()]
    labels = re.findall(r'(?:aria-label|placeholder|title)="([^"]*)"', text)
    prose = re.sub(r"<script.*</script>|<[^>]*>", " ", text)
    return html.unescape("\n".join([prose, *labels, str(cells)]))


def render(folder, connection, path, template, values_fn):
    context = ReportContext(connection)
    site.write_page(folder, context, path, template, **values_fn(context))
    return folder / path


def render_overview(folder, connection):
    def values(context):
        return overview.page(context, overview.tables(context))

    return render(folder, connection, "index.html", "overview.html", values).read_text()


def test_nothing_about_a_nations_areas_speaks_of_countries(connection, tmp_path, monkeypatch):
    make_national(connection, noun=NOUN)
    # Drawing is slow, so the figures' and the charts' texts are read from their specifications.
    monkeypatch.setattr(figures, "write", lambda *_: None)
    monkeypatch.setattr(site, "_write_assets", lambda *_: None)
    site.write(tmp_path, connection, lambda _: None)
    pages = sorted(tmp_path.rglob("*.html"))
    assert {"nation", "nor", "backtest", "impact", "sources"} <= {page.stem for page in pages}
    assert {page.parent.name for page in pages} == {tmp_path.name, "areas"}
    texts = {page.name: shown(page) for page in pages}
    assert f"of 2 {NOUN}s" in texts["index.html"]
    assert f"{NATION}: prevalence in 2010" in texts["index.html"]
    assert f"{NATION} pool this run's 2 {NOUN}s" in texts["nation.html"]
    for page in pages:
        assert NOUN not in page.read_text()
        assert 'sources.html">' in page.read_text()

    book = openpyxl.load_workbook(tmp_path / "tables.xlsx")
    texts["workbook"] = str([[sheet.title, *sheet.values] for sheet in book])
    assert book.sheetnames[-1].endswith("Credits")
    context = ReportContext(connection)
    charts = json.dumps([specification(each) for each in site.charts(context.wording).values()])
    texts["charts"] = str(re.findall(r'"(?:title|domain)": ("[^"]*"|\[[^]]*\])', charts))
    assert NOUN in texts["charts"]
    texts["figures"] = str([(each.title, each.note) for each in figures.plan(context)])
    summaries = [page_fn(connection) for page_fn in analysis_summary.PAGES.values()]
    summaries += [run_summary.results(connection), run_summary.hardest_fits(connection)]
    texts["terminal"] = str([*summaries, Comparison(connection).page()])
    # The released workspace has a file of this name.
    strays = {
        name: STRAY.findall(re.sub("regions.csv|Table of regions", "", text))
        for name, text in texts.items()
    }
    assert not any(strays.values()), str(strays)


def test_areas_that_are_called_regions_lie_in_groups():
    wording = Wording(Nouns("region", "regions", "the nation"), is_national=True)
    assert wording.say("Go to a country or region") == "Go to a region or group"
    assert Wording().say("Global stage, by region") == "Global stage, by region"


def test_a_nation_leads_with_the_broadest_indicator_that_most_areas_report(connection):
    connection.execute(
        "delete from observations where product != 'cigarettes' and country != 'nor'"
    )
    connection.execute("""insert into observations
        select * replace ('third' as country) from observations where product = 'cigarettes'""")
    assert Wording.of(connection).indicator == "current any"
    make_national(connection)
    assert Wording.of(connection).indicator == "current cigarettes"
    table = run_summary.headline(connection)
    mean = """select mean from prevalence where level = 'world' and year = 2010 and sex = 'both'
        and definition = 'current' and product = 'cigarettes' and weighting = 'standardised'"""
    assert table.title.startswith("Current cigarette smoking")
    assert [row[:2] for row in table.rows] == [[NATION, f"{sql.value(connection, mean):.1%}"]]


def test_a_users_map_outlives_its_file_and_a_ranking_stands_in_for_none(connection, tmp_path):
    path = tmp_path / "shires.geojson"
    make_national(connection, has_regions=True, map=str(path))
    page = render_overview(tmp_path, connection)
    assert "_map" not in page
    assert page.index('data-chart="prevalences"') < page.index('id="countries"')

    path.write_text(json.dumps(collection([feature(box(0, 0), name="Norway")])))
    outlines.store(connection, AreaSettings(nation=NATION, map=path))
    path.unlink()
    context = ReportContext(connection)
    assert [each["id"] for each in maps.shapes(context)["outlines"]] == ["nor"]
    assert re.match(
        r"Outlines: shires.geojson\. .* no outline for \w+", maps.describe(context).note
    )


def test_a_region_table_of_provinces_gets_no_world_map(connection, tmp_path):
    assert maps.describe(ReportContext(connection)) == maps.WORLD
    # The codes of the published areas are now countries' only by chance.
    connection.execute("insert into regions select 'p' || n, 'P' || n, 'R' from range(5) as t(n)")
    page = render_overview(tmp_path, connection)
    assert ("_map" in page, 'data-chart="prevalences"' in page) == (False, True)
    assert "region table are not countries" in page


def test_the_sources_are_credited_without_folders_or_passwords(connection, tmp_path):
    assert ReportContext(connection).credit.startswith("Data: surveys.csv, weights.csv. ")
    connection.execute(
        """insert into sources values
            ('/secret/a.tsv', null, 'surveys', 'Office <b>', 'Survey A', 'Cite us.', 'Be kind.',
                1234, 'https://me:secret@example.org/a', ?),
            ('/secret/b.tsv', null, 'surveys', 'Unused', 'B', 'B.', 'B.', 0, null, null)""",
        [datetime(2026, 3, 4)],
    )
    page = render(tmp_path, connection, "sources.html", "sources.html", sources.page)
    text = shown(page)
    for expected in ("Survey A", "Cite us.", "Be kind.", "1,234 rows", "weights.csv", "Unused"):
        assert expected in text
    assert "4 March 2026, from https://example.org/a" in text
    assert "Data: Office <b>; surveys.csv, weights.csv. smokecast has changed the data" in text
    assert not re.search("secret|Office <b>", page.read_text())
    rows = sources.table(ReportContext(connection)).rows
    assert rows.filter(file="a.tsv")["terms", "fetched"].row(0) == ("Be kind.", "4 March 2026")


@pytest.mark.parametrize(("digest", "publisher"), [("abc", "Office"), ("edited", None)])
def test_an_analysis_credits_a_file_that_is_as_it_was_fetched(
    connection, tmp_path, digest, publisher
):
    (tmp_path / downloads.WORK_FOLDER).mkdir()
    record = downloads.Download(
        source="s",
        role="estimates",
        url="https://example.org",
        fetched_at=datetime(2026, 3, 4),
        sha256="abc",
        size=1,
        rows=1,
        publisher="Office",
        terms="Be kind.",
    )
    downloads.write(tmp_path, {"e.json": record})
    hashes = json.dumps({str(tmp_path / "e.json"): digest})
    connection.execute("update studies set input_hashes = ? where kind = 'compare'", [hashes])
    found = {each.file: each.publisher for each in credits.of_analyses(connection)}
    assert found["e.json"] == publisher


@pytest.mark.parametrize(
    ("error", "words"), [(1, "better than"), (2.01, "as well as"), (3, "worse")]
)
def test_the_backtests_verdict_follows_its_scores(connection, error, words):
    connection.execute(
        "update backtest_scores set absolute_error = if(method = 'reference', ?, 2)", [error]
    )
    first = next(backtest_verdict.verdicts(connection, "reference"))
    assert first.startswith(
        f"The reference model made this report's estimates. It forecast survey rows {words}"
    )
