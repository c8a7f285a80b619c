"""The CSV reader beside DuckDB, Polars and pandas: CPU time, and what each makes of awkward files.

Every reader is asked for text cells as Python rows, and is told neither encoding nor delimiter.
"""

import re
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl

from smokecast.inputs import reference
from smokecast.inputs.formats.opening import opened
from smokecast.synthetic.simulated_surveys import SCALES, simulate
from support import results, timing
from support.results import Results, figure

Rows = Sequence[Sequence[object]]
HEADER, ROW = "country,title,prevalence\n", "civ,Enquête,12.5\n"
# Each file holds ROW three times, after anything else.
AWKWARD = {
    "Windows-1252": (HEADER + 3 * ROW).encode("cp1252"),
    "UTF-16 with tabs": (HEADER + 3 * ROW).replace(",", "\t").encode("utf-16"),
    "UTF-8 pasted to Windows-1252": (HEADER + 2 * ROW).encode() + ROW.encode("cp1252"),
    "Semicolons": (HEADER + 3 * ROW).replace(",", ";").encode(),
    "A title above the header": ("Surveys\n\n" + HEADER + 3 * ROW).encode(),
    "An extra cell in row 3": (HEADER + ROW + ROW.replace("\n", ",x\n") + ROW).encode(),
    "Stray quotation marks in rows 2 and 3": (
        HEADER + ROW.replace(",E", ',"E') + ROW.replace("e,", 'e",') + ROW
    ).encode(),
}


def ours(path: Path) -> Rows:
    with opened(path, None) as sheets:
        widest = max(sheets, key=lambda sheet: sum(len(cells) for _, cells in sheet.head))
        return [cells for _, cells in widest.lines_fn()]


def by_duckdb(path: Path) -> Rows:
    return duckdb.execute("from read_csv(?, all_varchar = true)", [str(path)]).fetchall()


def by_polars(path: Path) -> Rows:
    return pl.read_csv(path, infer_schema=False).rows()


def by_pandas(path: Path) -> Rows:
    frame = pd.read_csv(path, sep=None, engine="python", dtype=str, keep_default_na=False)
    return frame.to_numpy().tolist()


READERS = {"smokecast": ours, "DuckDB": by_duckdb, "Polars": by_polars, "pandas": by_pandas}


def verdict(read_fn: Callable[[Path], Rows], path: Path) -> str:
    try:
        rows = read_fn(path)
    except Exception as error:
        is_placed = getattr(error, "row", None) or re.search(r"(?i)line:? \d", str(error))
        return "Refused, with the row" if is_placed else "Refused"
    right = sum(list(row[:3]) == ROW.strip().split(",") for row in rows)
    return "Read" if right == 3 else f"**{right} of 3 rows right, with no error**"


def measure() -> dict[str, list[str]]:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "surveys.csv")
        (surveys := simulate(reference.regions(None), SCALES["who"], seed=1)[0]).write_csv(path)
        work = {name: partial(read_fn, path) for name, read_fn in READERS.items()}
        seconds = timing.least_seconds(work, rounds=3).values()
        rows = {f"CPU seconds for {len(surveys):,} simulated rows": list(map(figure, seconds))}
        for name, content in AWKWARD.items():
            path.write_bytes(content)
            rows[name] = [verdict(read_fn, path) for read_fn in READERS.values()]
        return rows


def main() -> None:
    saved = Results("csv_files", results.parser(__doc__).parse_args())
    rows = saved.get("readers", measure)
    saved.table(["", *READERS], ([name, *cells] for name, cells in rows.items()))


if __name__ == "__main__":
    main()
