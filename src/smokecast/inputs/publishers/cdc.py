"""The US states' cigarette smoking, from the CDC's Behavioral Risk Factor Surveillance System."""

from smokecast.core.publishers import CDC
from smokecast.inputs.formats.sheet import Sheet
from smokecast.inputs.publishers import tables
from smokecast.inputs.publishers.figures import NOT_TOBACCO, Figure, Published
from smokecast.inputs.publishers.tables import Record

DATASET = "Behavioral Risk Factor Data: Tobacco Use"
TITLE = "Behavioral Risk Factor Surveillance System"
# Mobile telephones and a new weighting came in, so the CDC compares no earlier year with a later.
NEW_METHOD_YEAR = "2011"
SEXES = {"Male": "male", "Female": "female", "Overall": "both"}
BREAKDOWNS = {"race": "All Races", "education": "All Grades"}


def read(sheet: Sheet, file_name: str) -> Published | None:
    """Read the sheet, if it is the site's export or the API's answer."""
    needed = ("year", "locationabbr", "locationdesc", "topicdesc", "measuredesc", "data_value")
    if table := tables.find(sheet, *needed, spell_fn=tables.in_lower_case):
        return Published(CDC, DATASET, table, [_figure(*each) for each in table.records()])
    return None


def _figure(row: int, cells: Record) -> Figure:
    topic, measure, year = cells["topicdesc"], cells["measuredesc"], cells["year"]
    # Later releases head the column Sex.
    sex, ages = cells["gender"] or cells["sex"], cells["age"]
    what = " / ".join(filter(None, (topic, measure, cells["response"])))
    parts = [cells[name] for name, whole in BREAKDOWNS.items() if cells[name] not in (whole, "")]
    is_cigarettes = topic == "Cigarette Use (Adults)"
    is_current = is_cigarettes and measure.startswith("Current Smoking")
    return Figure(
        row,
        "USA",
        year,
        cells["data_value"],
        "Data_Value",
        SEXES.get(sex, sex),
        "18+" if ages == "All Ages" else ages,
        "current" if is_current else "",
        "cigarettes" if is_cigarettes else "",
        cells["low_confidence_limit"],
        cells["high_confidence_limit"],
        flag=cells["data_value_footnote"],
        title=TITLE if year >= NEW_METHOD_YEAR else f"{TITLE}, before {NEW_METHOD_YEAR}",
        state=cells["locationdesc"],
        state_code=cells["locationabbr"],
        sample_size=cells["sample_size"],
    ).unless(
        ("(Youth)" in topic, "school survey", what),
        (topic.startswith(("Smokeless", "E-Cigarette")), "other product", what),
        (not is_cigarettes or cells["datasource"] not in ("BRFSS", ""), NOT_TOBACCO, what),
        (cells["locationabbr"] == "US", "aggregate", "the median of the states"),
        (parts, "subgroup", ", ".join(parts)),
        (cells["response"] == "Current", "duplicate", f"{what} repeats Current Smoking"),
        # Smoking Frequency is a share of the smokers, and not of everyone.
        (not is_current, "other definition", what),
        ("-" in year, "aggregate", "two years pooled"),
    )
