"""The manual must describe the code as it is."""

import re
import tomllib
from itertools import groupby

import pytest
import yaml

from smokecast.core.settings import Settings
from smokecast.expectations import plausibility, population, regions, surveys, tables
from tests.released import PUBLIC_TABLES
from tests.released.snapshot import flags_by_command
from tests.support import ROOT
from tests.support.manual import MARK, PAGES, assert_generated, blocks


def test_rules_page_is_current():
    suites = [
        *surveys.errors({"nor": "Norway"}, Settings().projection.last_year),
        surveys.doubts(),
        plausibility.warnings(),
    ]
    suites += [*population.row_suites(), *population.table_suites(), *regions.suites()]
    suites += regions.area_suites()
    suites += [suite for name in tables.TABLES for suite in tables.suites(name)]
    lines = []
    for subject, each in groupby(suites, lambda suite: suite.subject):
        lines += [
            "",
            f"### {subject}",
            "",
            "| column | problem | severity | remedy |",
            "| --- " * 4 + "|",
        ]
        for suite in each:
            for rule in suite.rules:
                column = f"`{rule.column}`" if rule.column else ""
                severity = rule.severity or suite.severity
                lines.append(f"| {column} | {rule.cause} | {severity} | {rule.fix} |")
    assert_generated("rules.md", lines)


def test_settings_page_gives_every_default():
    (text,) = blocks(ROOT / "docs" / "settings.md", "toml")
    assert tomllib.loads(text) == Settings().model_dump(mode="json", exclude_none=True)


def test_each_commands_section_gives_each_of_its_flags():
    introduction, *sections = re.split(
        r"^### ", (ROOT / "docs" / "usage.md").read_text(), flags=re.M
    )
    by_command = {section.split("`")[1]: section for section in sections if section[0] == "`"}
    commands = flags_by_command()
    assert "--surveys" in commands["run"]
    assert set(by_command) == set(commands)
    for command, flags in commands.items():
        text = by_command[command].partition("\n## ")[0]
        named = re.findall(r"--[a-z-]+", text)
        common = set(re.findall(r"--[a-z-]+", introduction)) & {"--workspace", "--verbose"}
        assert set(flags) - common <= set(named), command


def test_the_tables_page_names_the_public_tables():
    introduction = (ROOT / "docs" / "tables.md").read_text().partition(MARK)[0]
    assert [table for table in PUBLIC_TABLES if f"`{table}`" not in introduction] == []


def test_the_package_citation_and_changelog_have_one_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == version
    sections = re.split(r"^## ", (ROOT / "CHANGELOG.md").read_text(), flags=re.M)[1:]
    assert sections[0].startswith(version)
    assert all("### Estimates" in section for section in sections)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", re.sub(r"```.*?```", "", page.read_text(), flags=re.S), re.M)
    return {re.sub(r"[^\w\- ]", "", text).lower().replace(" ", "-") for text in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
