"""The report, opened from disk in a browser that has no network."""

import re
import shutil
from pathlib import Path
from urllib.parse import unquote, urlparse

import openpyxl
import polars as pl
import pytest
from selenium.webdriver.common.by import By

from smokecast.core import formatting
from smokecast.storage import output_folders
from tests.support.browser import Reader, chromium
from tests.support.commands import cli, query, run_id
from tests.support.processes import wait_for
from tests.support.world import HOSTILE_REGION, HOSTILE_TITLES, target

HEADLINE = (
    "sex = 'both' and definition = 'current' and product = 'any' and weighting = 'standardised'"
)
OTHER_VIEW = (
    "sex = 'female' and definition = 'daily' and product = 'smoked' and weighting = 'crude'"
)


@pytest.fixture(scope="module")
def report(copy_published):
    workspace = copy_published()
    assert cli("report", "--workspace", workspace)[0] == 0
    return workspace / "report"


@pytest.fixture(scope="module")
def reader(report, tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as driver:
        yield Reader(driver, report)


def one(published, table, where):
    return query(published, f"from {table} where {where}").row(0, named=True)


def test_every_page_loads_cleanly_fits_a_phone_and_says_that_it_is_simulated(reader, report):
    pages = sorted(report.rglob("*.html"))
    assert len(pages) == 4 + 8 + 3
    reader.driver.set_window_size(400, 900)
    for page in pages:
        reader.open(page)
        assert reader.text(".caveat").startswith("SIMULATED DATA")
        assert reader.driver.execute_script(
            "return document.documentElement.scrollWidth <= innerWidth"
        )
        for chart in reader.all("[data-chart]"):
            assert not chart.is_displayed() or chart.find_elements(By.CSS_SELECTOR, "svg, canvas")
        assert not re.search(
            r"\b2,0\d\d\b|\bNaN\b|undefined", reader.text("[data-chart], #countries")
        )
        links = reader.driver.execute_script("return [...document.links].map(each => each.href)")
        assert all(Path(unquote(urlparse(link).path)).exists() for link in links)
    reader.driver.set_window_size(1400, 1400)


@pytest.mark.parametrize(
    ("choices", "where"),
    [
        ({"target_number": "0"}, f"{HEADLINE} and year = 2025"),
        (
            {
                "target_number": "1",
                "sex": "female",
                "indicator": "daily smoked",
                "weighting": "crude",
            },
            f"{OTHER_VIEW} and year = 2030",
        ),
    ],
)
def test_overview_shows_the_warehouses_numbers_for_each_choice(reader, published, choices, where):
    reader.open("index.html")
    reader.choose(**choices)
    world, counts = (
        one(published, table, f"area = 'World' and {where}")
        for table in ("prevalence", "target_counts")
    )
    headline = reader.text("#headline")
    assert f"{counts['on_track_with_trend_data']} of 8 countries" in headline
    assert f"{counts['without_trend_data']} have too few surveys to say" in headline
    interval = f"{100 * world['lower']:.1f}–{world['upper']:.1%}"
    assert f"{world['mean']:.1%}\n95% credible interval {interval}" in headline

    keys = "area, area_name, level, sex, year, definition, product, weighting, has_survey_data"
    countries = query(
        published,
        f"from targets join prevalence using ({keys}) where level = 'country' and {where}",
    )
    lines = {line.text.partition(" ")[0]: line.text for line in reader.all("#countries tbody tr")}
    colours = {
        datum["id"]: fill
        for fill, datum in reader.marks("probability_map", "shape")
        if "outlook_label" in datum
    }
    assert len(lines) == len(colours) == 8
    for each in countries.iter_rows(named=True):
        line = lines[each["area_name"].partition(" ")[0]]
        assert f"{each['mean']:.1%} ({100 * each['lower']:.1f}–{each['upper']:.1%})" in line
        assert f" {formatting.probability(each['probability'])} " in line
        assert f" {formatting.percent(each['reduction'], 0)} (" in line
        bin_ = sum(each["probability"] > cut for cut in (0.1, 0.4, 0.6, 0.9))
        expected = ["#b5460f", "#f0a35e", "#f3e7b3", "#86b9dc", "#1f5c99"][bin_]
        if not each["has_trend_data"]:
            expected = "#a9aeb4" if each["has_survey_data"] else "url(#hatched)"
        assert colours[each["area"]] == expected
        assert (formatting.TOO_FEW in line) != each["has_trend_data"]


def test_table_sorts_and_searches_and_choices_follow_the_reader(reader, published):
    reader.open("index.html")
    reader.choose(target_number="0", sex="female", indicator="daily smoked", weighting="crude")
    ranked = f"from prevalence where level = 'country' and year = 2025 and {OTHER_VIEW}"
    names = query(published, ranked).sort("mean")["area_name"].to_list()
    for expected in (names[::-1], names):
        reader.all("th[data-sort=mean] button")[0].click()
        assert reader.text("#countries tbody a").splitlines() == expected
    reader.all("#search")[0].send_keys("NORW")
    (link,) = reader.all("#countries tbody a")
    link.click()
    wait_for(lambda: reader.text("h1") == "Norway")
    reader.wait()
    mean = one(published, "prevalence", f"area = 'nor' and year = 2025 and {OTHER_VIEW}")["mean"]
    assert f"{mean:.1%}" in reader.text("#headline")


def test_country_page_draws_each_band_and_warns_plainly(reader, published):
    reader.open("countries/jpn.html")
    rows = query(published, "from observations where country = 'jpn'")
    year = rows["year"].min()
    reader.choose(survey_year=str(year))
    drawn = [
        (each["start_age"], each["end_age"], round(each["prevalence"], 2))
        for _, each in reader.marks("profile", "rule")
    ]
    expected = rows.filter(year=year).select(
        "start_age", "end_age", (pl.col("prevalence") + 1e-6).round(2)
    )
    assert len(drawn) == len(expected)
    assert [each[:2] for each in sorted(drawn)] == [each[:2] for each in sorted(expected.rows())]
    assert sum(each[2] for each in drawn) == pytest.approx(expected["prevalence"].sum(), abs=0.05)

    reader.open("countries/isl.html")
    assert "No survey data for men and women." in reader.text("#cautions")
    reader.open("countries/dnk.html")
    assert "No survey data for women." in reader.text("#cautions")


def test_a_verdict_says_what_it_rests_on(reader, published):
    reader.open("countries/jpn.html")
    surveys = query(
        published, "select distinct year, survey from observations where country = 'jpn'"
    )
    years = f"from {surveys['year'].min()} to {surveys['year'].max()}"
    assert f"This rests on {len(surveys)} surveys, {years}." in reader.text("#headline")
    checks = query(published, "from trend_checks where area = 'jpn'")
    assert len(reader.all("#trend-checks tbody tr")) == len(checks)
    for country in ("isl", "dnk"):
        reader.open(f"countries/{country}.html")
        assert reader.text("#headline .lead").strip().startswith(formatting.TOO_FEW)
        assert "on track" not in reader.text("#headline, #targets").lower()


def test_the_next_target_leads_and_one_that_has_passed_is_in_the_past_tense(reader, published):
    this_year = query(published, "select year(finished_at) from runs").item()
    year = min(year for year in (2030, 2040) if year >= this_year)
    reader.open("index.html")
    lead = reader.text("#headline .lead").strip()
    assert re.search(f"(is|are) on track for the target: .* {year}", lead)
    assert "--model extended" in reader.text("#headline .lead + .caution")
    reader.choose(target_number="0")
    assert re.search("(was|were) on track for the target: .* 2025", reader.text("#headline .lead"))
    assert "Probability of having met the target" in reader.text("#headline")


@pytest.mark.parametrize("window", [400, 1400])
@pytest.mark.parametrize("country", ["jpn", "isl"])
def test_a_country_prints_on_two_sheets(reader, country, window):
    reader.driver.set_window_size(window, 1400)
    reader.open(f"countries/{country}.html")
    a4, letter = (8.27, 11.69), (8.5, 11)
    assert [reader.count_sheets(*paper) for paper in (a4, letter)] == [2, 2]
    reader.driver.set_window_size(1400, 1400)


def test_users_text_stays_text(reader, report):
    reader.open("tables.html")
    cells = reader.driver.execute_script(
        "return [...document.querySelectorAll('td')].map(each => each.textContent.trim())"
    )
    assert {*HOSTILE_TITLES, HOSTILE_REGION} <= set(cells)
    reader.open("index.html")
    assert HOSTILE_REGION in reader.text("[data-chart=paths] h3")
    for path in [*report.rglob("*.html"), *report.rglob("*.svg")]:
        assert not re.search("<script>alert|<img", path.read_text())

    cells = [
        cell
        for sheet in openpyxl.load_workbook(report / "tables.xlsx")
        for row in sheet
        for cell in row
    ]
    assert {*HOSTILE_TITLES, HOSTILE_REGION} <= {
        cell.value for cell in cells if cell.data_type == "s"
    }
    assert not [cell for cell in cells if cell.data_type == "f"]


def test_workbook_holds_the_numbers_and_the_caveat(report, published):
    workbook = openpyxl.load_workbook(report / "tables.xlsx")
    assert len(workbook.sheetnames) == 11
    assert {sheet["A3"].value for sheet in workbook} == {"SIMULATED DATA"}
    header, world = workbook["2 30% reduction 2025 region"].iter_rows(5, 6, values_only=True)
    row = dict(zip(header, world, strict=True))
    counts, level = (
        one(published, table, f"area = 'World' and year = 2025 and {HEADLINE}")
        for table in ("target_counts", "prevalence")
    )
    assert (row["Area"], row["Sex"]) == ("World", "Both sexes")
    assert row["Prevalence in 2025: to"] == pytest.approx(level["upper"])
    assert row["Expected number that meet it"] == pytest.approx(counts["expected"])
    assert sum(row[label] for label in formatting.OUTLOOKS.values()) == counts["with_trend_data"]
    assert row[formatting.TOO_FEW] == 8 - counts["with_trend_data"]
    (detail,) = (sheet for sheet in workbook if "Country detail" in sheet.title)
    header, *rows = detail.iter_rows(5, values_only=True)
    iceland = dict(zip(header, next(row for row in rows if row[0] == "Iceland"), strict=True))
    assert iceland["Surveys"] == "No surveys"
    assert iceland["Verdict: 30% reduction from 2010 to 2030"] == formatting.TOO_FEW


def test_each_figure_comes_in_three_formats_with_its_caveat(report):
    drawings = sorted(report.glob("figures/*.svg"))
    assert len(drawings) == 7
    for path in drawings:
        assert "SIMULATED DATA" in path.read_text()
        assert path.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
        assert path.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    assert "Norway" in (report / "figures" / "ranking.svg").read_text()


def test_a_run_ends_with_its_own_report_and_keeps_a_users_files(
    report, published, world, workspace
):
    shutil.copytree(report, workspace / "report")
    page, notes = (
        workspace / "report" / "index.html",
        workspace / "report" / "countries" / "notes.txt",
    )
    notes.touch()
    world.run(workspace, target(0.2))
    assert not page.exists()

    status, out, _ = cli("run", *world.flags(workspace, target(0.2), until="viz"))
    assert (status, "Nothing has changed" in out, str(page) in out) == (0, True, True)
    assert run_id(workspace) in page.read_text()
    assert "Under 20% by 2030" in page.read_text()
    assert "Settings that differ: targets" in page.with_name("checks.html").read_text()
    assert notes.exists()

    stamp = page.stat().st_mtime_ns
    assert world.run(workspace, target(0.2), until="viz").report == page
    assert page.stat().st_mtime_ns == stamp
    page.with_name("tables.xlsx").unlink()
    assert not output_folders.is_whole(page.parent, run_id(workspace))
    assert cli("republish", published.run_id, "--workspace", workspace)[0] == 0
    assert "Under 20% by 2030" not in page.read_text()
    assert output_folders.is_whole(page.parent, published.run_id)


def test_a_run_of_one_country_without_surveys_has_a_report(world, workspace, reader):
    summary = world.run(workspace, countries=["isl"], global_only=True, replace=True, until="viz")
    for page in ("index.html", "checks.html", "countries/isl.html"):
        reader.open(summary.report.parent / page)
        assert "PARTIAL RUN" in reader.text(".caveat")
    assert not (workspace / "report" / "regions").exists()
