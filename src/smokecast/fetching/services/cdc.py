"""CDC's table of tobacco use in the US states, from the BRFSS of 2011 and later."""

import csv
import io
from contextlib import suppress

from smokecast.core.publishers import CDC
from smokecast.fetching import paging
from smokecast.fetching.client import Client
from smokecast.fetching.failures import Failure, Transient, quote
from smokecast.fetching.source import Item, Source
from smokecast.fetching.transfer import Job, Version, refuse_messages

TABLE = "resource/wsas-xwh5.csv?$order=:id"
PAGE_ROWS = 10_000


def get(client: Client, job: Job) -> Version:
    """Download pages until one is empty: no total is given, and a short one may not be the last."""
    pages = paging.Pages(client, job)

    def next_page() -> list[list[str]]:
        body = client.read(f"{job.url}&$limit={PAGE_ROWS}&$offset={len(pages.rows)}")
        return [] if pages.rows and not body.strip() else _parse(body)

    header, *rows = client.retried(next_page)
    while rows:
        pages.add(rows)
        lines = client.retried(next_page)
        # An error in plain text would otherwise pass for the empty page at the end.
        if lines and lines[0] != header:
            raise Failure(f"A later page has other columns: {quote(','.join(lines[0]).encode())}")
        rows = lines[1:]
    pages.check_total(None)
    with job.draft.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *pages.rows])
    return Version()


def _parse(body: bytes) -> list[list[str]]:
    """Split a page into its header and rows. A cell may hold a line break."""
    refuse_messages(body)
    with suppress(UnicodeDecodeError, csv.Error):
        text = io.StringIO(body.decode("utf-8-sig"), newline="")
        lines = list(filter(None, csv.reader(text, strict=True)))
        if len(set(map(len, lines))) == 1:
            return lines
    raise Transient("A page arrived cut short or damaged.")


SURVEYS = Source(
    "cdc",
    "cdc",
    CDC,
    (Item("cdc_brfss_wsas-xwh5.csv", TABLE, "surveys", get),),
    probe=f"{TABLE}&$limit=5&$offset=0",
    marks=("year", "locationabbr", "measuredesc", "data_value", "age"),
)
