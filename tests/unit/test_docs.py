"""The manual must describe the code as it is."""

import re
import tomllib
from itertools import groupby

import pytest

from smokecast.core.settings import Settings
from smokecast.expectations import population, regions, surveys, tables
from tests.support import PAGES, ROOT, assert_generated, blocks, cli


def test_rules_page_is_current():
    suites = [
        *surveys.errors({"nor": "Norway"}, Settings().projection.last_year),
        surveys.warnings(),
    ]
    suites += [*population.row_suites(), *population.table_suites(), *regions.suites()]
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
    assert_generated("inputs.md", lines)


def test_settings_page_gives_every_default():
    (text,) = blocks(ROOT / "docs" / "settings.md", "toml")
    assert tomllib.loads(text) == Settings().model_dump(mode="json", exclude_none=True)


def test_every_command_and_flag_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    commands = re.findall(r"^    (\w+) ", cli("--help")[1], re.MULTILINE)
    assert "run" in commands
    for command in commands:
        assert f"`{command}" in manual
        for flag in set(re.findall(r"--[a-z-]+", cli(command, "--help")[1])) - {"--help"}:
            assert flag in manual


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\(([^)#]+)", page.read_text()):
        assert (page.parent / link).exists()
