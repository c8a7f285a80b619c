"""JSON as lines of text: a list of records, bare or as a service wraps it, or a JSON-stat cube."""

import gzip
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from smokecast.inputs.formats.sheet import (
    MAX_COLUMNS,
    MEGABYTE,
    Line,
    Sheet,
    Unreadable,
    check_size,
    damaged,
)

START = rb'(?:\xef\xbb\xbf)?\s*(?:\{\s*["}]|\[\s*[\[{\]])'
MAX_BYTES = 300 * MEGABYTE  # since the whole file is held in memory, at several times its size
AGAIN = "Download it again."


class NotRecords(Unreadable):
    """The file is sound JSON of another kind, such as a map."""

    def __init__(self) -> None:
        super().__init__("is JSON, but not a list of records", "Check that it is the right file.")


def sheet(path: Path, is_gzipped: bool) -> Sheet:
    """Present a file's records as a sheet. Its header is line 0, so records keep their numbers."""
    with gzip.open(path) if is_gzipped else path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    check_size(len(content), MAX_BYTES)
    try:
        # Numbers stay as they were written.
        document = json.loads(content, parse_int=str, parse_float=str, parse_constant=str)
        records = [_flat(record) for record in _records(document)]
    except (ValueError, RecursionError):
        raise damaged() from None
    fields = list(dict.fromkeys(field for record in records for field in record))
    if not fields:
        raise Unreadable("has no records", "Check what was asked for, and download it again.")
    if len(fields) > MAX_COLUMNS:
        raise NotRecords
    header = (0, list(map(_text, fields)))

    def lines() -> Iterator[Line]:
        yield header
        for number, record in enumerate(records, start=1):
            yield number, [record.get(field, "") for field in fields]

    notes = ("is one page of several, so figures are missing. Give every page.",)
    return Sheet([header], lines, notes=notes if _is_one_page(document, len(records)) else ())


def _records(document: Any) -> list[Any]:
    match document:
        case {"error": fault} | {"warning": fault} | [{"message": fault}]:
            text = json.dumps(fault)[:200]
            raise Unreadable(f"is a service's error message, and not data: {text}", AGAIN)
        case {"id": list(), "size": list(), "dimension": dict()}:
            try:
                return list(_cube(document))
            except (LookupError, TypeError, AttributeError):
                raise damaged() from None
        # OData, the DHS Program, the World Bank, and a bare list.
        case {"value": list(found)} | {"Data": list(found)} | [{"pages": _}, list(found)]:
            return found
        case [{"pages": _}, None]:
            return []
        case list():
            return document
    raise NotRecords


def _is_one_page(document: Any, num_records: int) -> bool:
    match document:
        case {"@odata.nextLink": str()}:
            return True
        case {"RecordCount": str(total)} | [{"total": str(total)}, list()]:
            return total.isdecimal() and float(total) > num_records
    return False


def _cube(document: Any) -> Iterator[dict[str, Any]]:
    """Yield a record for each cell that has a value or a status, in the order of the cells."""
    codes = {}
    for name, size in zip(document["id"], document["size"], strict=True):
        category = document["dimension"][name]["category"]
        index = category.get("index") or list(category["label"])
        if isinstance(index, dict):
            at = {int(place): code for code, place in index.items()}
            index = [at[place] for place in range(len(at))]
        if len(index) != int(size) or name in codes:
            raise damaged()
        codes[name] = index
    values, statuses = (_by_place(document.get(part)) for part in ("value", "status"))
    num_cells = math.prod(map(len, codes.values()))
    about = {
        "dataset source": document.get("source"),
        "dataset id": document.get("extension", {}).get("id"),
    }
    for place in sorted(values.keys() | statuses.keys()):
        if not 0 <= place < num_cells:
            raise damaged()
        record, rest = {}, place
        for name in reversed(codes):  # The last dimension varies fastest.
            rest, step = divmod(rest, len(codes[name]))
            record[name] = codes[name][step]
        yield about | record | {"value": values.get(place), "status": statuses.get(place)}


def _by_place(cells: Any) -> dict[int, Any]:
    """Key a cube's values or statuses by position. One status for all cells is of no use."""
    if isinstance(cells, dict):
        return {int(place): cell for place, cell in cells.items()}
    listed = enumerate(cells if isinstance(cells, list) else ())
    return {place: cell for place, cell in listed if cell is not None}


def _flat(record: Any) -> dict[str, str]:
    """Return a record's cells. The fields of an object within it are named as in country.id."""
    if not isinstance(record, dict):
        raise NotRecords
    cells: dict[str, str] = {}
    for field, value in record.items():
        if isinstance(value, dict):
            cells |= {f"{field}.{inner}": _text(each) for inner, each in value.items()}
        else:
            cells[field] = _text(value)
    return cells


def _text(value: Any) -> str:
    text = "" if value is None else value if isinstance(value, str) else json.dumps(value)
    # JSON can spell half of a surrogate pair, which no table can hold.
    return text if text.isascii() else text.encode(errors="replace").decode()
