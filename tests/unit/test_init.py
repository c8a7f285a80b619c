"""A new project's settings and template."""

import re
import tomllib
from itertools import cycle

import openpyxl
import pytest

import smokecast
from smokecast.core.formatting import INDICATORS
from smokecast.core.settings import AreaSettings, Settings, load_settings
from smokecast.inputs import reference
from smokecast.inputs.project import creation, template
from tests.support.commands import cli
from tests.support.inputs import loaded


def drop_downs(book):
    """The entries of each column's list, as a spreadsheet would find them."""
    sheet, found = book["Surveys"], {}
    for rule in sheet.data_validations.dataValidation:
        if rule.type == "list":
            name, cells = rule.formula1.split("!")
            heading = sheet.cell(1, min(rule.sqref.ranges).min_col).value
            found[heading] = [cell.value for (cell,) in book[name][cells]]
    return found


def test_init_chooses_the_extended_model_and_says_what_is_next(tmp_path):
    status, out, _ = cli("init", folder := tmp_path / "new project")
    assert status == 0
    assert load_settings(folder / "data" / "smokecast.toml") == Settings(model="extended")
    assert re.search(rf"cd '{folder}'\n  smokecast fetch.*smokecast run", out, re.DOTALL)


def test_init_overwrites_nothing_and_restores_what_is_missing(tmp_path):
    project = smokecast.init(tmp_path)
    project.settings.write_text("seed = 2")
    project.template.write_text("mine")
    assert smokecast.init(tmp_path).created == []
    assert project.template.read_text() == "mine"
    project.template.unlink()
    assert smokecast.init(tmp_path).created == [project.template]
    assert project.settings.read_text() == "seed = 2"


def test_what_init_cannot_do_is_refused_and_leaves_nothing(tmp_path):
    smokecast.init(tmp_path / "countries")
    (tmp_path / "file").touch()
    before = set(tmp_path.rglob("*"))
    for name, flags, message in [
        ("file", [], "a file is in the way"),
        ("countries", ["--nation", "usa"], "never overwritten"),
        ("new", ["--noun", "state"], "needs a nation"),
    ]:
        status, _, error = cli("init", tmp_path / name, *flags)
        assert (status, message in error) == (2, True), error
    assert set(tmp_path.rglob("*")) == before


def test_a_project_of_areas_names_its_nation_and_lists_no_countries(tmp_path):
    project = smokecast.init(tmp_path, nation="Côte d'Ivoire", noun='"district"')
    areas = AreaSettings(nation="Côte d'Ivoire", noun='"district"')
    assert load_settings(project.settings).areas == areas
    book = openpyxl.load_workbook(project.template)
    assert book["Surveys"]["A1"].value == "Area"
    assert set(drop_downs(book)) == {"Sex", "Age group", "Indicator"}


def test_every_commented_setting_loads_and_shows_the_real_defaults(tmp_path):
    text = re.sub(r"(?m)^# (?=[\w.]+ = |    \{|\]|\[)", "", creation.settings_text(AreaSettings()))
    assert not re.search(r"(?m)^#.* = ", text)
    (config := tmp_path / "all.toml").write_text(text)
    settings, defaults = load_settings(config), Settings()
    assert {"targets", "inputs", "areas", "fetch"} <= tomllib.loads(text).keys()
    assert set(tomllib.loads(text)["fetch"]["addresses"]) == set(dict(defaults.fetch.addresses))
    assert settings.fetch.addresses == defaults.fetch.addresses
    for name in ("seed", "targets", "projection", "on_track_probability"):
        assert getattr(settings, name) == getattr(defaults, name)


def test_the_settings_take_a_table_pasted_from_the_manual(tmp_path):
    with (config := smokecast.init(tmp_path).settings).open("a") as file:
        file.write('[areas]\nnation = "usa"\n[fetch.addresses]\nun = "http://127.0.0.1/"\n')
    assert load_settings(config).areas.nation == "usa"


def test_every_entry_of_every_list_is_read_rightly_and_quietly(tmp_path):
    book = openpyxl.load_workbook(path := smokecast.init(tmp_path).template)
    lists = drop_downs(book)
    rows = list(zip(lists.pop("Country"), *map(cycle, lists.values()), strict=False))
    for country, sex, ages, indicator in rows:
        book["Surveys"].append([country, 2015, "1-5", sex, ages, indicator, 20.0, None, 18, 22])
    book["Lists"].sheet_state = "visible"
    book.save(path)

    assert not template.is_unfilled(path)
    found = loaded([path], model="extended")
    assert found.summary.warnings == []
    codes = {name: code for code, name, _ in reference.shipped("regions").rows()}
    codes["Republic of the Congo"] = codes.pop("Congo")
    sexes = {"Men": "male", "Women": "female", "Both sexes": "both"}
    indicators = {label: key.split() for key, label in INDICATORS.items()}
    expected = [
        (codes[c], sexes[s], *map(int, a.replace("+", "-100").split("-")), *indicators[i])
        for c, s, a, i in rows
    ]
    columns = ("country", "sex", "start_age", "end_age", "definition", "product")
    assert found.observations.sort("source_row").select(columns).rows() == expected
    assert found.summary.countries == len(codes)
    assert found.observations["sample_size"].to_list() == [pytest.approx(1537, abs=1)] * len(rows)


def test_text_columns_cannot_turn_into_dates_and_numbers_are_checked(tmp_path):
    sheet = openpyxl.load_workbook(smokecast.init(tmp_path).template)["Surveys"]
    formats = {
        sheet.cell(1, place).value: each.number_format
        for each in sheet.column_dimensions.values()
        for place in range(each.min, each.max + 1)
    }
    assert (formats["Age group"], formats["Survey"]) == ("@", "@")
    assert formats["Prevalence (%)"] == "General"
    rules = {
        sheet.cell(1, min(each.sqref.ranges).min_col).value: each
        for each in sheet.data_validations.dataValidation
    }
    assert (rules["Prevalence (%)"].formula1, rules["Prevalence (%)"].formula2) == ("0", "100")
    assert (rules["Year"].showErrorMessage, rules["Age group"].showErrorMessage) == (True, False)


@pytest.mark.parametrize(
    ("sheet", "cell", "text", "is_unfilled"),
    [
        ("Surveys", "A2", " ", True),
        ("Surveys", "G900", 12.5, False),
        ("Surveys", "A1", None, True),
        ("Another", "A1", "Country", False),
        ("Another", "A1", None, True),
    ],
)
def test_the_template_is_unfilled_until_anything_is_typed(tmp_path, sheet, cell, text, is_unfilled):
    book = openpyxl.load_workbook(path := smokecast.init(tmp_path).template)
    (book[sheet] if sheet in book else book.create_sheet(sheet))[cell] = text
    book.save(path)
    assert template.is_unfilled(path) == is_unfilled
