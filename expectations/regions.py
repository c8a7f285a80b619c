"""The rules for a user's own region table."""

from great_expectations.expectations import ExpectColumnValuesToBeUnique

from smokecast.expectations.rules import Rule, Suite, among, present, unlike, whole_rows


def suites() -> list[Suite]:
    """Return the suites that check a region table. Every error in it is fatal."""
    rename = "Give the region another name."
    rules = [
        *(
            Rule(column, present(column), "is blank", "Fill it in.")
            for column in ("country", "name", "region")
        ),
        Rule(
            "country",
            unlike("country", "[^a-z0-9_-]"),
            "is not a plain code",
            "Use only letters, digits, _ and -.",
        ),
        Rule(
            "country",
            ExpectColumnValuesToBeUnique(column="country"),
            "is listed twice",
            "Keep one.",
        ),
        Rule("region", unlike("region", "(?i)^world$"), "names the sum over all regions", rename),
        Rule("region", among("is_code", [False]), "is also a country's code", rename),
    ]
    return [
        whole_rows("Region table", "region_rows", "fatal"),
        Suite("Region table", "region_rows", "fatal", rules),
    ]


def area_suites(has_codes: bool = True) -> list[Suite]:
    """Return the suites that check a table of the areas within a country."""
    subject, key = "Table of areas", "code" if has_codes else "name"
    fill, plain = "Fill it in.", "Use only letters, digits, _ and -."
    rules = [
        Rule("name", present("name"), "is blank", fill),
        *(
            [
                Rule("code", present("area"), "is blank", "Give every area a code, or none."),
                Rule("code", unlike("area", "[^a-z0-9_-]"), "is not a plain code", plain),
            ]
            * has_codes
        ),
        Rule(
            key,
            among("is_repeated", [False]),
            "is listed twice",
            "Keep one, or give each a code of its own.",
        ),
        Rule(
            "region", among("has_region", [True]), "is blank", "Give every area a region, or none."
        ),
        Rule(
            "region", among("is_code", [False]), "is also a code", "Give the region another name."
        ),
    ]
    return [whole_rows(subject, "area_rows", "fatal"), Suite(subject, "area_rows", "fatal", rules)]
