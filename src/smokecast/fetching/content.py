"""Tells whether two files hold the same table, however they were packed, ordered or stamped."""

import gzip
import hashlib
import json
from collections.abc import Iterable
from pathlib import Path

# A service renumbers and restamps its records whenever it reloads them.
BOOKKEEPING = ("Id", "Date", "DataId")


def is_same(first: Path, second: Path) -> bool:
    """Return whether two fetched files of one format have the same rows."""
    return _digest(first) == _digest(second)


def records(path: Path) -> list[object]:
    """Return the records of a fetched JSON file, without their envelope."""
    page = json.loads(path.read_bytes())
    return page["value" if "value" in page else "Data"]


def _digest(path: Path) -> tuple[bytes, int]:
    """Return a file's header, and a hash of its rows."""
    if path.suffix == ".json":
        return b"", _unordered_hash(map(_canonical, records(path)))
    with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
        lines = filter(None, (line.rstrip(b"\r\n") for line in file))
        return next(lines, b"").removeprefix(b"\xef\xbb\xbf"), _unordered_hash(lines)


def _canonical(record: object) -> bytes:
    if isinstance(record, dict):
        record = {key: value for key, value in record.items() if key not in BOOKKEEPING}
    return json.dumps(record, sort_keys=True).encode()


def _unordered_hash(rows: Iterable[bytes]) -> int:
    """Add up the rows' hashes, which needs no sorting of the UN's millions of rows."""
    return sum(int.from_bytes(hashlib.blake2b(row, digest_size=16).digest()) for row in rows)
