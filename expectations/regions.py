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
