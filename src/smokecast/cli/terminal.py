"""What the commands print."""

import json
import sys

import duckdb
from rich.cells import cell_len
from rich.console import Console

from smokecast.core.errors import InputError
from smokecast.core.results import AnalysisSummary, InputSummary, RunSummary
from smokecast.reports.text import analysis_summary, project_summary, run_summary
from smokecast.reports.text.page import Page, TextTable
from smokecast.storage import warehouse
from smokecast.storage.safe_csv import write_csv

MAX_TABLE_ROWS = 500


def show(page: Page, style: str | None = None, *, stderr: bool = False) -> None:
    """Print a page's paragraphs and tables."""
    # Users' text is never read as markup. Nothing is squeezed to fit, lest a number lose digits.
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=100_000)
    for part in page:
        if isinstance(part, str):
            console.print(part, style=style)
            continue
        lines = _lines(part)
        if part.title:
            lines = ["", part.title, *lines, *([] if part.has_footnotes else [""])]
        print(*lines, sep="\n", file=console.file)


def _lines(table: TextTable) -> list[str]:
    """Lay out a table as text. rich's tables take a second for a few hundred wide rows."""
    columns = []
    for index, name in enumerate(table.header):
        cells = [" ".join(run_summary.cell(row[index]).splitlines()) for row in table.rows]
        is_numeric = all(cell.lstrip("-<>")[:1] in "0123456789" for cell in cells)
        widths = list(map(cell_len, cells := [name, *cells]))
        widest = max(widths)
        pads = (" " * (widest - width) for width in widths)
        columns.append(
            [
                pad + cell if is_numeric else cell + pad
                for cell, pad in zip(cells, pads, strict=True)
            ]
        )
    header, *rows = ("   ".join(line) for line in zip(*columns, strict=True))
    return [header.rstrip(), "─" * cell_len(header), *map(str.rstrip, rows)]


def show_error(error: Exception) -> None:
    """Print an error, and any problems in the inputs, on standard error."""
    show([f"Error: {error}"], "bold red", stderr=True)
    if isinstance(error, InputError):
        show(run_summary.problems(error), stderr=True)


def show_validation(inputs: InputSummary) -> None:
    """Print the summary of inputs that passed their checks."""
    show([run_summary.accepted(inputs)], "bold")
    show([*run_summary.inputs(inputs), *project_summary.passed_over(inputs)])
    show(run_summary.interpretation(inputs))
    show(run_summary.warnings(inputs.warnings), "yellow")
    show(run_summary.listing(inputs.listing))


def show_run(run: RunSummary) -> None:
    """Print a run's outcome, inputs, convergence, headline results and warnings."""
    minutes, seconds = divmod(round(run.seconds), 60)
    outcomes = {
        "published": f"Published run {run.run_id} in {minutes} min {seconds} s",
        "unchanged": f"Nothing has changed since run {run.run_id}, which stays published",
        "stopped": f"Stopped run {run.run_id} early, and did not publish it",
    }
    show([outcomes[run.outcome]], "bold")
    show([run.caveat] if run.caveat else [], "bold yellow")
    show([*run_summary.inputs(run.inputs), *project_summary.passed_over(run.inputs)])
    if run.outcome != "stopped":
        with warehouse.reading(run.warehouse) as connection:
            show([*run_summary.convergence(connection), *run_summary.results(connection)])
    show(run_summary.warnings(run.warnings), "yellow")
    show(run_summary.listing(run.inputs.listing) if run.outcome != "unchanged" else [])
    show([f"Warehouse: {run.warehouse}"])
    if run.report:
        show([f"Report:    {run.report}"])
    if run.outcome == "stopped":
        show(["Read it with: smokecast query --unpublished 'show tables'"])


def show_analysis(analysis: AnalysisSummary) -> None:
    """Print an analysis's outcome, main results and warnings."""
    outcomes = {
        "published": "Published analysis",
        "unchanged": "Nothing has changed since analysis",
    }
    show(["", f"{outcomes[analysis.outcome]} {analysis.study_id}"], "bold")
    show([analysis.caveat] if analysis.caveat else [], "bold yellow")
    with warehouse.reading(analysis.warehouse) as connection:
        show(analysis_summary.PAGES[analysis.kind](connection))
    show(run_summary.warnings(analysis.warnings), "yellow")
    show([f"Warehouse: {analysis.warehouse}"])
    if analysis.report:
        show([f"Report:    {analysis.report}"])


def show_rows(relation: duckdb.DuckDBPyRelation, style: str, caveats: Page) -> None:
    """Print a query's rows as a table, CSV or JSON, and its caveats on standard error."""
    show(caveats, "bold yellow", stderr=True)
    if style == "csv":
        write_csv(relation, sys.stdout)
    elif style == "json":
        records = relation.set_alias("result").select("to_json(result)")
        sys.stdout.write("[")
        for number, (text,) in enumerate(records.iter_rows()):
            record = json.loads(text, parse_constant=lambda _: None)  # JSON has no NaN or infinity
            separator = "," if number else ""
            sys.stdout.write(f"{separator}\n{json.dumps(record, ensure_ascii=False)}")
        sys.stdout.write("\n]\n")
    else:
        rows = relation.limit(MAX_TABLE_ROWS + 1).fetchall()
        show([TextTable("", relation.columns, rows[:MAX_TABLE_ROWS])])
        if len(rows) > MAX_TABLE_ROWS:
            show(
                [f"These are the first {MAX_TABLE_ROWS} rows. --format csv gives all."], stderr=True
            )
