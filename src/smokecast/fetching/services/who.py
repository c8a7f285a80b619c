"""The indicators of WHO's Global Health Observatory, through its OData service."""

from itertools import product

import httpx

from smokecast.core.downloads import Role
from smokecast.core.publishers import WHO
from smokecast.fetching import paging
from smokecast.fetching.client import Client
from smokecast.fetching.source import Item, Source
from smokecast.fetching.transfer import Job, Version

QUERY = "$filter=SpatialDimType%20eq%20'COUNTRY'&$count=true"
MARKS = ("value", "IndicatorCode", "SpatialDim", "TimeDim", "NumericValue")


def get(client: Client, job: Job) -> Version:
    """Download an indicator, following the links to further pages or else skipping to them."""
    pages, url = paging.Pages(client, job), job.url
    page = first = pages.read_json(url, "value")
    total = paging.whole_number(first, "@odata.count")
    while page["value"]:
        pages.add(page["value"], total)
        if link := page.get("@odata.nextLink"):
            url = _on_same_service(job.url, str(link))
        elif len(pages.rows) < (total or 0):
            url = f"{job.url}&$skip={len(pages.rows)}"
        else:
            break
        page = pages.read_json(url, "value")
    pages.check_total(total)
    envelope = {key: first[key] for key in first if key not in ("value", "@odata.nextLink")}
    paging.write_json(job.draft, envelope, "value", pages.rows)
    return Version()


def _on_same_service(url: str, link: str) -> str:
    """Resolve a link. A mirror or a cache passes on links to its origin, which are not for us."""
    ours = httpx.URL(url)
    target = ours.join(link)
    is_ours = (target.scheme, target.netloc) == (ours.scheme, ours.netloc)
    return str(target if is_ours else ours.copy_with(query=target.query))


def _item(code: str, role: Role) -> Item:
    # WHO retires codes from one edition to the next.
    return Item(f"who_{code}.json", f"{code}?{QUERY}", role, get, is_optional=True)


_SURVEYED = product(("curr", "daily"), ("tob_use", "tob_smoking", "cig_smoking"))
SURVEYS = Source(
    "who",
    "who",
    WHO,
    (
        *(_item(f"Adult_{frequency}_{use}", "surveys") for frequency, use in _SURVEYED),
        _item("TOBACCO_MPOWER_M1_TOBACCOUSESMOKING", "companion"),
    ),
    probe="Adult_curr_tob_smoking?$top=5",
    marks=MARKS,
    # The descriptions are of each country's latest survey, which is another in the next edition.
    is_one_edition=True,
)
_MODELLED = product(("tob", "smk", "cig"), ("", "_std"))
ESTIMATES = Source(
    "who-estimates",
    "who",
    WHO,
    tuple(_item(f"M_Est_{use}_curr{ending}", "estimates") for use, ending in _MODELLED),
    probe="M_Est_tob_curr_std?$top=5",
    marks=MARKS,
    is_one_edition=True,
)
