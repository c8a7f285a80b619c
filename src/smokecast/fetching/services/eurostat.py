"""Eurostat's whole tables, which it may put in a queue before it serves them."""

import re
from itertools import count

from smokecast.core.publishers import EUROSTAT
from smokecast.fetching.client import Client
from smokecast.fetching.failures import Absent, Failure, XmlAnswer, quote
from smokecast.fetching.source import Item, Source
from smokecast.fetching.transfer import Job, Version, download

# The tables that end in i and u split the same surveys in other ways, and add nothing.
TABLES = ("hlth_ehis_sk1e", "hlth_ehis_sk3e", "hlth_ehis_de3", "sdg_03_30")
KEY = re.compile(rb"<(?:\w+:)?(?:id|key)\b[^>]*>\s*([\w-]+)\s*<", re.IGNORECASE)
STATE = re.compile(rb"\b(SUBMITTED|PROCESSING|AVAILABLE|EXPIRED|UNKNOWN_REQUEST)\b")
MAX_POLL_SECONDS = 30


def queue_key(answer: XmlAnswer) -> str | None:
    """Return the key of a request that was queued, or None if the answer is an error."""
    key = KEY.search(answer.body)
    return key[1].decode() if key and not re.search(rb"<(\w+:)?Fault\b", answer.body) else None


def get(client: Client, job: Job) -> Version | None:
    """Download a table, waiting for it if it is queued."""
    try:
        return download(client, job)
    except XmlAnswer as answer:
        if (key := queue_key(answer)) is None:
            raise
    try:
        _wait(client, f"{job.base}1.0/async/status/{key}")
    except Absent as failure:
        raise Failure(f"The request was lost in the queue. {failure}") from None
    try:
        download(client, job._replace(url=f"{job.base}1.0/async/data/{key}", known=Version()))
    except Absent:
        # A table that has been prepared may be served at its own address instead.
        return download(client, job)
    return Version()


def _wait(client: Client, url: str) -> None:
    """Poll the status of a queued request, less and less often, until it is available."""
    waited = 0
    for polls in count():
        body = client.retried(lambda: client.read(url))
        state = found[1] if (found := STATE.search(body)) else None
        if state == b"AVAILABLE":
            return
        if state not in (b"SUBMITTED", b"PROCESSING"):
            raise Failure(f"The request was lost in the queue: {quote(body)}")
        if waited >= client.max_wait:
            raise Failure(f"The request was still queued after {waited} s. Fetch again later.")
        client.pause(seconds := min(2**polls, MAX_POLL_SECONDS), "The request is queued.")
        waited += seconds


ITEMS = tuple(
    Item(
        f"eurostat_{table}.tsv",
        f"sdmx/2.1/data/{table}?format=TSV&compressed=true",
        "surveys",
        get,
        is_optional=table != TABLES[0],
    )
    for table in TABLES
)
SURVEYS = Source(
    "eurostat",
    "eurostat",
    EUROSTAT,
    ITEMS,
    probe=ITEMS[0].path,
    marks=("smoking", "sex", "age", "geo"),
)
