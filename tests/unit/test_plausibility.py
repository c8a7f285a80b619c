"""Valid rows that are doubtful, and ordinary rows that are not. The values are made up."""

import pytest

from smokecast.reports.text import problem_groups
from tests.support.inputs import loaded, write_surveys

BANDS = [(15, 29), (30, 49), (50, 69)]
MEN, WOMEN = [21.3, 30.4, 26.8], [5.2, 8.1, 6.6]


def survey(men=MEN, women=WOMEN, bands=BANDS, year=2012, title="Health survey"):
    return [
        {"sex_name": sex, "start_age": start, "end_age": end, "prevalence": value}
        | {"survey_year": year, "title_pri": title}
        for sex, values in (("male", men), ("female", women))
        for (start, end), value in zip(bands, values, strict=False)
    ]


def waves(*values):
    return [
        row
        for year, value in enumerate(values, start=2005)
        for row in survey([value], [], [(15, 100)], year)
    ]


def without_end(rows, place):
    return [row | {"end_age": None} if n == place else row for n, row in enumerate(rows)]


# Each case has its rows, and the places among them of the rows named by each warning.
CASES = {
    "ordinary": (survey(), {}),
    "few women smoke": (survey(women=[0.0, 0.3, 0.8]), {}),
    "a survey of women": (survey([], [0.4], [(15, 49)]), {}),
    "more women than men": (survey([14.1, 12.2, 11.3], [17.5, 19.9, 16.4]), {}),
    "few children smoke": (survey([0.8, 12.0, 14.5], [], [(15, 17), (18, 29), (30, 49)]), {}),
    "a steady fall": (waves(30, 27, 25, 22, 20, 17, 15, 13, 12, 10), {}),
    "marked as percent": (survey(["0.21%", "0.3%", "0.27%"], [1.2, 1.1, 1.6]), {}),
    "two surveys": (survey() + survey([22.0, 30.4, 25.1], [5.9, 7.7, 6.1], title="Other"), {}),
    "total with a blank end": (survey() + survey([26], [], [(15, None)]), {}),
    "last band open": (survey(bands=[*BANDS[:2], (50, None)]), {}),
    "men as proportions": (survey([0.21, 0.3, 0.27]), {"men's use under 1%": [0, 1, 2]}),
    "women as proportions": (survey(women=[0.052, 0.081, 0.066]), {"more decimals": [3, 4, 5]}),
    "women to two places": (survey(women=[0.15, 0.18, 0.16]), {"more decimals": [3, 4, 5]}),
    "one proportion": (survey([21.3, 0.304, 26.8]), {"more decimals": [1]}),
    "a survey of proportions": (survey([0.2, 0.3, 0.26], []), {"every value is under 1": [0]}),
    "women's survey of proportions": (survey([], [0.183]), {"every value is under 1": [0]}),
    "missing codes": (survey(women=[88, 99.9, 6.6]), {"missing value": [4, 3]}),
    "a lower code": (survey(women=[5.2, 77, 6.6]), {"neighbouring": [4], "above men's": [4]}),
    "zero for missing": (survey([21.3, 0, 26.8]), {"neighbouring": [1]}),
    "a slipped point": (survey([21.3, 30.4, 2.68]), {"neighbouring": [2]}),
    "sexes swapped": (survey(WOMEN, MEN), {"above men's": [5, 4, 3]}),
    "one wave astray": (waves(31, 30, 2.9, 28), {"other surveys": [2]}),
    "filled down": (survey([21.3] * 3), {"same in every age band": [0]}),
    "first end forgotten": (without_end(survey(), 0), {"is blank": [0], "starts inside": [1, 2]}),
    "last end forgotten": (without_end(survey(), 2), {"is blank": [2]}),
    "end forgotten, and row excluded": (
        without_end(survey(bands=[(15, 20), (21, 49), (50, 69)]), 0),
        {"is blank": [0]},
    ),
    "another name": (survey() + survey(title="NHS"), {"second title": [6]}),
    "another name, more digits": (
        survey() + survey([21.32, 30.38, 26.8], [], title="NHS"),
        {"second title": [6]},
    ),
    "a title with its year": (
        survey() + survey([21, 30, 27], [5, 8, 7], title="Health Survey (2012)"),
        {"second title": [6]},
    ),
    "another year": (survey() + survey(year=2013), {"repeats every value": [6]}),
}
COUNTRIES = """ago alb arg arm aus aut bel ben bgd bgr bol bra can che chl chn col cub
    cyp cze deu dnk ecu egy esp est eth fin fra gha grc"""


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    """All cases in one table, each as a country with a different eldest band's start."""
    rows, cases = [], {}
    for number, (country, name) in enumerate(zip(COUNTRIES.split(), CASES, strict=False)):
        for place, row in enumerate(CASES[name][0]):
            cases[len(rows) + 3] = name, place
            # Or else the cases would be copies of each other.
            ends = {"end_age": 64 + number} if row["end_age"] == 69 else {}
            rows.append(row | ends | {"wb_country_abv": country})
    assert {name for name, _ in cases.values()} == set(CASES)
    return loaded([write_surveys(tmp_path_factory.mktemp("cases") / "s.csv", *rows)]), cases


@pytest.mark.parametrize("name", CASES)
def test_each_doubt_names_its_rows_and_no_others(found, name):
    result, cases = found
    named = {}
    for problem in result.problems:
        case, place = cases[problem.row]
        if case == name:
            words = next((each for each in CASES[name][1] if each in problem.cause), problem.cause)
            named.setdefault(words, []).append(place)
    assert named == CASES[name][1]


def test_warnings_are_grouped_in_sentences_with_the_gravest_first(found):
    result, _ = found
    warnings = problem_groups.warnings(result.problems)
    assert warnings == result.summary.warnings
    assert len(warnings) == len({problem.cause for problem in result.problems})
    order = ["proportion", "missing value", "other surveys", "second title", "starts inside"]
    places = [next(n for n, text in enumerate(warnings) if words in text) for words in order]
    assert places == sorted(places)
    assert warnings[places[1]].startswith(
        "A value is over 85%, which is likelier to be a code for a missing value (2 cases). "
        "The first is '99.9' in s.csv, row "
    )


def test_real_inputs_raise_few_warnings(real_data):
    result = loaded([real_data / "surveys.csv"])
    assert len(result.observations) == 7286
    assert 0 < len(result.problems) <= 15
