"""What the commands print."""

import json
import sys
from collections.abc import Iterable, Sequence
from itertools import groupby, islice

import duckdb
from rich import box
from rich.console import Console
from rich.table import Table

from smokecast import sql, warehouse
from smokecast.errors import InputError, Problem
from smokecast.results import InputSummary, RunSummary
from smokecast.spreadsheet import write_csv

MAX_PROBLEMS = 20  # of each cause
MAX_TABLE_ROWS = 500


def _console(*, stderr: bool = False) -> Console:
    """Users' text is never read as markup, and lines are left for the terminal to wrap."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


def show_error(error: Exception) -> None:
    console = _console(stderr=True)
    console.print(f"Error: {error}", style="bold red")
    problems = error.problems if isinstance(error, InputError) else []
    for _, group in groupby(sorted(problems, key=_kind), key=_kind):
        for problem in islice(group, MAX_PROBLEMS):
            console.print(f"  {_describe(problem)}")
        if rest := sum(1 for _ in group):
            console.print(f"  ... and {rest:,} more like these")


def _kind(problem: Problem) -> tuple[str, str]:
    return problem.file, problem.cause if problem.row else ""


def _describe(problem: Problem) -> str:
    parts = {"sheet": problem.sheet, "row": problem.row, "column": problem.column}
    place = ", ".join([problem.file, *(f"{name} {at}" for name, at in parts.items() if at)])
    if problem.column is None:
        return f"{place}: {problem.cause}"
    return f"{place}: {repr(problem.value) if problem.value else 'the cell'} {problem.cause}"


def show_validation(inputs: InputSummary) -> None:
    console = _console()
    console.print(
        "The inputs can be used." + " SIMULATED DATA." * inputs.is_simulated, style="bold"
    )
    _show_inputs(console, inputs)
    _show_warnings(console, inputs.warnings)


def show_run(run: RunSummary) -> None:
    console = _console()
    minutes, seconds = divmod(round(run.seconds), 60)
    outcome = "Published" if run.is_published else "Stopped early, and did not publish,"
    console.print(f"\n{outcome} run {run.run_id} in {minutes} min {seconds} s", style="bold")
    if run.caveat:
        console.print(run.caveat, style="bold yellow")
    _show_inputs(console, run.inputs)
    if run.is_published:
        with warehouse.reading(run.warehouse) as connection:
            _show_convergence(console, connection)
            _show_headline(console, connection)
    _show_warnings(console, run.warnings)
    console.print(f"Warehouse: {run.warehouse}")
    if not run.is_published:
        console.print("Read it with: smokecast query --unpublished 'show tables'")


def _show_inputs(console: Console, inputs: InputSummary) -> None:
    console.print(
        f"Surveys:   {inputs.observations:,} rows kept, from {inputs.countries} countries "
        f"and {inputs.surveys} survey titles"
    )
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in inputs.excluded.items())
    console.print(
        f"Excluded:  {sum(inputs.excluded.values()):,} rows" + f" ({reasons})" * bool(reasons)
    )


def _show_convergence(console: Console, connection: sql.Connection) -> None:
    fits = "select count(*), count(*) filter (meets_standard), max(max_rhat) from convergence"
    ((total, good, rhat),) = connection.execute(fits).fetchall()
    console.print(
        f"Fits:      {good} of {total} meet the sampler's standard; worst R-hat {rhat:.3f}"
    )
    series = "select count(*), count(*) filter (is_converged) from series_convergence"
    ((total, good),) = connection.execute(series).fetchall()
    console.print(f"Series:    {good:,} of {total:,} converged")


def _show_headline(console: Console, connection: sql.Connection) -> None:
    rows = connection.execute(sql.read("reading/headline")).fetchall()
    target, base_year, year = rows[0][:3]
    console.print("\nCurrent use of any tobacco, both sexes, age-standardised, in percent")
    header = ["", str(base_year), str(year), f"P({target})", "Countries on track"]
    cells = [
        [
            name,
            f"{base:.1%}",
            f"{mean:.1%} ({lower:.1%}-{upper:.1%})",
            f"{probability:.0%}",
            on_track,
        ]
        for _, _, _, name, base, mean, lower, upper, probability, on_track in rows
    ]
    _show_table(console, header, cells, [False, True, True, True, True])


def _show_warnings(console: Console, warnings: Iterable[str]) -> None:
    for warning in warnings:
        console.print(f"Warning: {warning}", style="yellow")


def show_query(relation: duckdb.DuckDBPyRelation, style: str, caveat: str | None) -> None:
    notes = _console(stderr=True)
    if caveat:
        notes.print(caveat, style="bold yellow")
    if style == "csv":
        write_csv(relation, sys.stdout)
    elif style == "json":
        records = relation.set_alias("result").select("to_json(result)")
        sys.stdout.write("[")
        for number, (record,) in enumerate(records.iter_rows()):
            # JSON has no NaN or infinity.
            record = json.dumps(
                json.loads(record, parse_constant=lambda _: None), ensure_ascii=False
            )
            sys.stdout.write(f"{',' * bool(number)}\n{record}")
        sys.stdout.write("\n]\n")
    else:
        rows = list(islice(relation.iter_rows(), MAX_TABLE_ROWS + 1))
        is_numeric = [kind.id.endswith(NUMERIC_TYPES) for kind in relation.types]
        cells = [[_cell(value) for value in row] for row in rows[:MAX_TABLE_ROWS]]
        _show_table(_console(), relation.columns, cells, is_numeric)
        if len(rows) > MAX_TABLE_ROWS:
            notes.print(f"These are the first {MAX_TABLE_ROWS} rows. --format csv gives them all.")


NUMERIC_TYPES = ("int", "integer", "float", "double", "decimal")


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:.4g}"
    return "" if value is None else str(value)


def _show_table(
    console: Console,
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    is_numeric: Sequence[bool],
) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name, is_number in zip(header, is_numeric, strict=True):
        table.add_column(name, justify="right" if is_number else "left")
    for row in rows:
        table.add_row(*row)
    # Squeezed into the window, a number could lose digits.
    console.width = 100_000
    console.print(table)
