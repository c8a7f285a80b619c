"""Tables as analysts keep them. Each test reads many at once, since a load is slow to start."""

from datetime import date

import pytest
import xlsxwriter

from smokecast import InputError
from smokecast.core.settings import InputSettings, load_settings
from smokecast.inputs import layouts, reading
from smokecast.inputs.formats.sheet import Sheet
from tests.support.analyst_tables import read_back
from tests.support.forms import write_sheets

KEYS = "Country,Year,Survey,Sex,Age,Indicator"
ROW = "Ghana,2017,{name},Men,18-29,Daily smoking"
WIDE = "Country,Year,Survey,Age,Indicator"
WIDE_ROW = "Ghana,2017,{name},18-29,Daily smoking"


def write(folder, tables):
    """Write each table as NAME.csv. Its survey has its name, so that no two conflict."""
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text.format(name=name), encoding="utf-8")
    return [folder / f"{name}.csv" for name in tables]


def by_title(found, *columns):
    rows = found.kept.with_columns(percent=(100 * found.kept["prevalence"]).round(6))
    return {
        title: part.select(columns).rows()
        for (title,), part in rows.group_by("title", maintain_order=True)
    }


def causes(found):
    return sorted(
        (each.file.rpartition("/")[2].partition(".")[0], each.column or "", each.cause)
        for each in found.problems
    )


def test_an_interval_or_a_standard_error_gives_the_effective_sample_size(tmp_path):
    # 20% with a standard error of 2 points is worth 20 * 80 / 2**2 = 400 people.
    tables = {
        "interval": ("Prevalence", "20 (16.08-23.92)", 400),
        "level in cell": ("Prevalence", "20 (90% CI 16.71-23.29)", 400),
        "level in heading": ("%,99% CI", "20,14.85-25.15", 400),
        "merged heading": ("%,95% CI,", "20,16.08,23.92", 400),
        "error": ("%,SE", "20,2", 400),
        "bracket": ("Prevalence (SE)", "20 (2)", 400),
        "margin": ("%,Margin of error", "20,3.92", 400),
        "proportions": ("Proportion,SE", "0.2,0.02", 400),
        "units": ("Value,SE,Unit", "0.2,0.02,Proportion", 400),
        "cut off": ("%,Lower,Upper", "20,0,43.52", 11),
        "stated": ("%,SE,Sample size", "20.0,2,650", 650),
        "blank": ("%,Lower,Upper", "20,-,", None),
        "unexplained": ("%", "20.0 ± 2", None),
        "outside": ("%,Lower,Upper", "20,31,39", None),
        "other unit": ("%,SE", "20.0,0.02", None),
    }
    texts = {name: f"{KEYS},{top}\n{ROW},{row}" for name, (top, row, _) in tables.items()}
    texts["zero"] = f"{KEYS},%\n{ROW},0 (0-1)"
    found = read_back(write(tmp_path, texts))
    expected = {name: [(20, size)] for name, (*_, size) in tables.items()}
    # Wilson's upper limit for no smoker among 380 people is 1%.
    assert by_title(found, "percent", "sample_size") == expected | {"zero": [(0, 380)]}
    unusable = [name for name, _, cause in causes(found) if "gives no sample size" in cause]
    assert unusable == ["other unit", "outside", "unexplained"]


def test_a_table_is_refused_if_its_columns_could_be_misread(tmp_path):
    tables = {
        "rivals": (
            f"{KEYS},Value,Estimate\n{ROW},1.5,2.5",
            "mean the same, 'Value' and 'Estimate'",
        ),
        "strata": (
            f",,,,,Urban,,Rural,\n{WIDE},Men,Women,Men,Women\n{WIDE_ROW},9,2,8,1",
            "has two columns named Men",
        ),
        "counts": (f"{KEYS},n (%)\n{ROW},45 (23.5)", "has no column prevalence"),
        "errors": (f"{KEYS},Adjusted,Prevalence (SE)\n{ROW},20,2", "unless it is"),
        "subheadings": (
            f"{WIDE},Men,,Women,\n,,,,,Cases,Adj.,Cases,Adj.\n{WIDE_ROW},45,9.5,12,2.5",
            "has no column",
        ),
        "no indicator": (
            "Country,Year,Survey,Sex,Age,Daily smokers,%\nGhana,2017,A,Men,18-29,45,9.5",
            "has no column indicator",
        ),
        "two tables": (
            f"{WIDE},Men,Women\n{WIDE_ROW},9,2\n{WIDE},Women,Men\n{WIDE_ROW},2,9",
            "has a second header",
        ),
    }
    texts = {name: text for name, (text, _) in tables.items()} | {"good": f"{KEYS},%\n{ROW},9"}
    found = read_back(write(tmp_path, texts))
    assert found.kept["title"].to_list() == ["good"]
    refusals = {name: cause for name, _, cause in causes(found)}
    for name, (_, cause) in tables.items():
        assert cause in refusals[name], name


def test_layouts_with_values_side_by_side(tmp_path):
    tables = {
        "total": f"{WIDE},N,Total,Men,Women\n{WIDE_ROW},900,6,9.5,\n",
        "misspelt": f"{WIDE},Mne,Women\n{WIDE_ROW},9.5,2.5",
        "mujer": f"{WIDE},H,M\n{WIDE_ROW},9.5,2.5",
        "years": "Country,Survey,Sex,Age,Indicator,2012,2017\nGhana,{name},F,15+,Daily smoking,3,2",
        "wrong": f"{WIDE},Men,Women\nGhna,2017,A,18-29,Daily smoking,9.5,x",
        "short": f"{KEYS},%,Notes\n{ROW},9,a\n"
        "Ghana,2017/18,{name},Women,18-29,Daily smoking,2.5 (1.5-3.5)",
    }
    found = read_back(write(tmp_path, tables))
    assert by_title(found, "sex", "year", "percent", "sample_size") == {
        "total": [("male", 2017, 9.5, None)],
        "misspelt": [("female", 2017, 2.5, None)],
        "mujer": [("male", 2017, 9.5, None)],
        "years": [("female", 2012, 3, None), ("female", 2017, 2, None)],
        "short": [("male", 2017, 9, None)],
    }
    assert causes(found) == [
        ("mujer", "sex_name", "is ambiguous"),
        ("short", "", "has too many or too few values for its header"),
        ("wrong", "Country", "is not a country in the region table"),
        ("wrong", "Women", "is not a number"),
    ]
    assert any("columns of numbers were not read: 'Mne'" in note for note in found.reading.notes)
    total = found.excluded.filter(title_pri="total")
    assert total.select("sex_name", "reason").rows() == [
        ("total", "both sexes"),
        ("women", "no prevalence"),
    ]


def test_each_unclear_word_is_named_once_in_its_own_column(tmp_path):
    wrong = [
        ("Country", "Korea", "is ambiguous", "kor (Republic of Korea) or prk"),
        ("Country", "Aruba", "is not a country in the region table", "Add abw"),
        ("Year", str(date.today().year + 1), "is in the future", "fieldwork"),
        ("Year", "12-Nov", "is not a year", "for a date"),
        ("Age", "over 60", "is ambiguous", "60+ or 61+"),
        ("Age", "Oct-14", "is not an age band", "for a date"),
        ("Age", "", "is not an age band", "25-44"),
        ("Age", "44-25", "is below start_age", "younger age first"),
        ("Indicator", "Smoking", "is ambiguous", "daily or current"),
        ("Indicator", "Regular smoking", "is not an indicator", "'regular'"),
        ("Indicator", "", "is blank", "every row"),
        ("Unit", "per 1000", "is not a unit of prevalence", "percent"),
        ("Residence", "Coast", "may be a subgroup", "everyone"),
    ]
    header, cells = f"{KEYS},%,Unit,Residence", f"{ROW},9,%,National".split(",")
    good = dict(zip(header.split(","), cells, strict=True))
    changes = [{column: cell, "Survey": f"s{n}"} for n, (column, cell, *_) in enumerate(wrong)]
    changes += [{"Year": str(date.today().year)}, {"Residence": "Urban"}]
    changes += [{"Residence": "Rural", "%": "7"}, {"Indicator": "Former smokers"}]
    changes += [{"Indicator": "Never smokers", "%": "70"}, {"Indicator": "Snuff"}]
    lines = [header, *(",".join((good | each).values()) for each in changes)]
    found = read_back(write(tmp_path, {"s": "\n".join(lines)}))
    problems = sorted(found.problems, key=lambda each: each.row)
    assert [(each.column, each.value or "", each.cause) for each in problems] == [
        each[:3] for each in wrong
    ]
    for problem, (*_, fix) in zip(problems, wrong, strict=True):
        assert fix in problem.fix
    assert found.kept["year"].to_list() == [date.today().year]
    assert found.excluded["reason"].to_list()[len(wrong) :] == [
        *["subgroup"] * 2,
        *["other definition"] * 2,
        "other product",
    ]


def test_doubts_about_how_a_row_was_read(tmp_path):
    women = ROW.replace("Men", "Women")
    tables = {
        "name": f"ISO3,{KEYS},%\nGIN,{ROW},9\nGIN,{women},2",
        "agreed": f"ISO2,{KEYS},%\nGH,{ROW},9\nCG,{ROW.replace('Ghana', 'Congo')},9",
        "comma": f"{KEYS},%,Notes\n{ROW},9,5\n{women},2.5,checked",
        "commas": f"{KEYS},%,n\n{ROW},9,25\n{women},2,05",
        "sizes": f"{KEYS},%,n\n{ROW},9,45\n{women},2,310",
        "waves": f"{KEYS},%,Wave\n{ROW},9,1\n{women},2.5,1",
        "titles": f"{KEYS},%\n{ROW},9\n{women.replace('{name}', 'Titles.')},2",
        "above": f"{ROW},9\n{KEYS},%\n{women},2",
    }
    found = read_back(write(tmp_path, tables))
    split = "may have lost its decimals to the next column, at a decimal comma"
    assert causes(found) == [
        ("comma", "%", split),
        *[("commas", "%", split)] * 2,
        ("name", "Country", "names another country than its row's code"),
    ]
    assert by_title(found, "country")["agreed"] == [("gha",), ("cog",)]
    assert found.reading.notes == [
        f"{tmp_path / 'above.csv'}: not read, being above the header: row 1.",
        "These titles count as different surveys, unless spelt alike: 'titles' and 'Titles.'.",
    ]


def test_the_settings_explain_columns_and_words_and_all_is_accounted_for(tmp_path):
    (tmp_path / "c.toml").write_text(
        """[inputs]
        columns = { Land = "country", v2 = "sex", Anteil = "prevalence", Value = "ignore" }
        defaults = { year = 2016, survey = "Mikrozensus" }
        words.country = { Congo = "cod" }
        words.sex = { 1 = "male", 2 = "female" }
        words.age = { "all ages" = "18-69" }
        words.indicator = { 1 = "daily smoking", 9 = "other" }"""
    )
    text = "LAND,v2,Age,Indicator,Anteil,Value\nCongo,1,All ages,1,9,4\nGHA,2,18-29,9,2,5"
    (path,) = write(tmp_path, {"s": text})
    settings = load_settings(tmp_path / "c.toml").inputs
    found = read_back([path], **settings.model_dump())
    assert by_title(found, "country", "year", "sex", "start_age", "end_age", "percent") == {
        "Mikrozensus": [("cod", 2016, "male", 18, 69, 9)]
    }
    assert found.reading.interpretation == [
        f"{path}: 2 rows of surveys, below the header in row 1.",
        "  Columns: 'LAND' = country; 'v2' = sex; 'Age' = age band; 'Indicator' = indicator; "
        "'Anteil' = prevalence.",
        "  Not read: 'Value'.",
        "  For every row: year = '2016'; survey = 'Mikrozensus'.",
        "  Unit: prevalence is taken to be in percent.",
        "Countries: 'Congo' = cod (Democratic Republic of the Congo); 1 code of the region table.",
        "Sexes: '1' = male; '2' = female.",
        "Ages: 'All ages' = 18 to 69; '18-29' = 18 to 29.",
        "Indicators: '1' = daily smoking; '9' = other definition, which is excluded.",
        f"{path}: of 2 values, 1 kept; 1 other definition.",
    ]
    assert reading.recognise(path, settings) is layouts.SURVEYS
    assert reading.recognise(path, InputSettings()) is None

    words = {"country": {"a": "Korea"}, "age": {"b": "old"}, "indicator": {"c": "puffing"}}
    with pytest.raises(InputError) as caught:
        read_back([path], columns={"sex": "v2"}, words=words)
    assert [line.split(":")[0].strip() for line in str(caught.value).splitlines()[1:]] == [
        "inputs.columns.sex",
        *(f"inputs.words.{name}" for name in ("country.a", "age.b", "indicator.c")),
    ]


def test_every_sheet_is_read_or_accounted_for(tmp_path):
    header, row = f"{WIDE},%".split(","), WIDE_ROW.format(name="A").split(",")
    sheets = {
        "Notes": [["Compiled from the reports"]],
        "Men": [header, [*row, 9]],
        "Women": [header, [*row, 2]],
        "Continued": [[*row, 7]],
        "Summary": [["Country", "Year", "%"], ["Ghana", 2017, 6]],
        "Empty": [],
    }
    path = write_sheets(tmp_path / "s.xlsx", sheets)
    with xlsxwriter.Workbook(tmp_path / "merged.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        for place, name in enumerate(WIDE.split(",")):
            sheet.merge_range(0, place, 1, place, name)
        sheet.merge_range("F1:G1", "Men")
        sheet.merge_range("H1:I1", "Women")
        sheet.write_row("F2", ["%", "SE", "%", "SE", "N"])
        sheet.write_row("A3", [*WIDE_ROW.format(name="B").split(","), 20, 2, 10, 1, 5000])
    found = read_back([path, tmp_path / "merged.xlsx"])
    assert by_title(found, "sex", "percent", "sample_size") == {
        "A": [("male", 9, None), ("female", 2, None)],
        "B": [("male", 20, 400), ("female", 10, 900)],
    }
    assert found.reading.interpretation[:5] == [
        f"{path}: read the sheets Men, Women.",
        "  Passed over Notes, as it has no header of surveys.",
        "  Passed over Continued, as it has no header of surveys.",
        "  Passed over Summary, as it has no column survey, sex, age, indicator.",
        "  Passed over Empty, as it has no cells.",
    ]
    passed_over = [note.split()[5] for note in found.reading.notes if "passed over" in note]
    assert passed_over == ["Continued,", "Summary,"]


def test_a_variables_label_stands_in_for_a_name_that_means_nothing():
    names = ["v1", "year", "v3", "v4", "v5", "v6", "v7"]
    labels = ("Country", "Age", "Survey", "Sex", "Age group", "Indicator", "Prevalence (%)")
    header = layouts.closest(Sheet([(0, names)], iter, labels=labels), layouts.SURVEYS)
    assert (header.missing, header.places["survey_year"], header.places["age"]) == ([], [1], [4])


def test_tables_that_share_headings_are_told_apart(tmp_path):
    headers = {
        "estimates": "country,year,sex,product,definition,age_standardised,prevalence",
        "population": "Country,Year,Age,Men,Women,Type,Source",
        "surveys": f"{WIDE},Men,Women",
    }
    paths = write(tmp_path, headers)
    kinds = [reading.recognise(path, None) for path in paths]
    assert kinds == [None, layouts.POPULATION, layouts.SURVEYS]
    reader = reading.Reading()
    assert not reader.read(paths[2:], layouts.POPULATION, print)
    assert reader.faults[0].cause == "holds surveys, not population"
