"""The DHS Program's tobacco indicators by age, and its list of countries."""

from smokecast.core.publishers import DHS
from smokecast.fetching import paging
from smokecast.fetching.client import Client
from smokecast.fetching.source import Item, Source
from smokecast.fetching.transfer import Job, Version

# Cigarettes, any smoked tobacco and any tobacco, for women and for men; and men's daily smoking.
INDICATORS = (
    *("AH_TOBC_W_CIG", "AH_TOBC_M_CIG", "AH_TOBC_W_ANY", "AH_TOBC_M_ANY"),
    *("AH_TOBA_W_ANY", "AH_TOBA_M_ANY", "AH_TOBC_M_DLY"),
)
DATA = f"data?indicatorIds={','.join(INDICATORS)}&breakdown=background&f=json"


def get(client: Client, job: Job) -> Version:
    """Download every page of a table, and check their rows against the count that they give."""
    pages = paging.Pages(client, job)
    page = first = pages.read_json(f"{job.url}&page=1", "Data")
    total = paging.whole_number(first, "RecordCount")
    pages.add(page["Data"], total)
    for number in range(2, (paging.whole_number(first, "TotalPages") or 1) + 1):
        if page["Data"]:
            page = pages.read_json(f"{job.url}&page={number}", "Data")
            pages.add(page["Data"], total)
    pages.check_total(total)
    envelope = {key: first[key] for key in first if key != "Data"}
    envelope |= {"TotalPages": 1, "RecordsReturned": len(pages.rows)}
    paging.write_json(job.draft, envelope, "Data", pages.rows)
    return Version()


SURVEYS = Source(
    "dhs",
    "dhs",
    DHS,
    (
        Item(
            "dhs_countries.json", "countries?f=json&perpage=300", "companion", get, is_optional=True
        ),
        Item("dhs_tobacco.json", f"{DATA}&perpage=5000", "surveys", get),
    ),
    probe=f"{DATA}&perpage=5&page=1",
    marks=("Data", "IndicatorId", "DHS_CountryCode", "SurveyYear", "CharacteristicLabel", "Value"),
)
