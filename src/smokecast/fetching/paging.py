"""Reads the pages of a table, and joins them into one file."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from smokecast.fetching.client import Client
from smokecast.fetching.failures import Absent, Failure, Transient, quote, refuse_markup
from smokecast.fetching.transfer import Job

MAX_ROWS = 1_000_000  # which is as many as the readers take


class Pages:
    """This class collects the rows of a table's pages, and notices pages that do not fit."""

    def __init__(self, client: Client, job: Job) -> None:
        self.rows: list[Any] = []
        self._client, self._job, self._seen = client, job, set[str]()

    def read_json(self, url: str, key: str) -> dict[str, Any]:
        """Return a page that lists its records under `key`."""
        try:
            return self._client.retried(lambda: _parse(self._client.read(url), key))
        except Absent as failure:
            if self.rows:
                raise Failure(f"A later page is missing. {failure}") from None
            raise

    def add(self, rows: Sequence[Any], total: int | None = None) -> None:
        """Add a page's rows. One that came before shows that the pages overlap, or never end."""
        keys = set(map(repr, rows))
        if keys & self._seen:
            raise Failure("The service sent the same rows on two pages, so others may be missing.")
        self._seen |= keys
        self.rows += rows
        if len(self.rows) > MAX_ROWS:
            raise Failure(f"The service sent over {MAX_ROWS:,} rows, as no such table has.")
        self._job.show_fn(len(self.rows) / total if total else 0, f"{len(self.rows):,} rows")

    def check_total(self, total: int | None) -> None:
        """Raise a failure unless there are rows, and as many as the service announced."""
        if total is not None and len(self.rows) != total:
            raise Failure(f"The service announced {total:,} rows, and sent {len(self.rows):,}.")
        if not self.rows:
            raise Absent("The service has no rows for this table.")


def _parse(body: bytes, key: str) -> dict[str, Any]:
    refuse_markup(body)
    try:
        page = json.loads(body)
    except (ValueError, RecursionError):
        raise Transient(f"The answer is not whole JSON: {quote(body)}") from None
    if not isinstance(page, dict) or not isinstance(page.get(key), list):
        raise Failure(f"The answer has no list named {key}: {quote(body)}")
    return page


def whole_number(page: Mapping[str, Any], key: str) -> int | None:
    """Return a count that a page gives as a number or as text, if it gives one."""
    return int(text) if (text := str(page.get(key))).isdecimal() else None


def write_json(path: Path, envelope: Mapping[str, Any], key: str, records: Sequence[Any]) -> None:
    """Write the records as one page, with a line for each."""
    fields = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in envelope.items()]
    lines = ",\n".join(map(json.dumps, records))
    path.write_text("{" + ", ".join([*fields, f'"{key}": [\n{lines}\n]']) + "}\n", encoding="utf-8")
