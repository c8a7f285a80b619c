"""The commands as Python functions. Each imports what it needs, so that `query` starts fast."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from smokecast.core.choices import AnalysisKind, Size
from smokecast.core.errors import InputError
from smokecast.core.results import AnalysisSummary, InputSummary, RunSummary

if TYPE_CHECKING:
    import polars as pl

    from smokecast.core.request import AnalysisRequest, Request

PathLike = str | Path
Paths = PathLike | Sequence[PathLike]


def run(
    surveys: Paths, population: Paths, workspace: PathLike = "workspace", **options: Any
) -> RunSummary:
    """Fit, project and publish. The options are the flags of `smokecast run`, such as `seed=3`."""
    from smokecast.core.request import Request
    from smokecast.core.settings import parse

    files = {"surveys": _existing(surveys), "population": _existing(population)}
    request = parse(Request, {**files, "workspace": workspace, **options}, "Wrong options")
    request.settings()  # a slip of the pen should not have to wait for Prefect to start
    return _run_flow("refresh", "run", request)


def demo(workspace: PathLike = "workspace", seed: int = 1, replace: bool = False) -> RunSummary:
    """Simulate inputs, and run the quick profile on them."""
    from smokecast.core import progress

    with progress.step("Simulate"):
        from smokecast.synthetic.simulated_surveys import write_demo_settings

        folder = Path(workspace).expanduser() / "simulated"
        surveys, population, *_ = simulate("demo", folder, seed)
        options = {"config": write_demo_settings(folder), "seed": seed, "replace": replace}
    return run(surveys, population, workspace, profile="quick", **options)


def backtest(
    cutoffs: int | Sequence[int] = (), workspace: PathLike = "workspace", **options: Any
) -> AnalysisSummary:
    """Score both models' forecasts of the published run's later or held-out surveys."""
    years = [cutoffs] if isinstance(cutoffs, int) else cutoffs
    return _study("backtest", workspace, options | {"cutoffs": years})


def compare(estimates: Paths, workspace: PathLike = "workspace", **options: Any) -> AnalysisSummary:
    """Set someone else's estimates beside the published ones."""
    return _study("compare", workspace, options | {"estimates": estimates})


def transitions(workspace: PathLike = "workspace", **options: Any) -> AnalysisSummary:
    """Infer the rates of starting and quitting from the published run's surveys."""
    return _study("transitions", workspace, options)


def impact(
    countries: str | Sequence[str], workspace: PathLike = "workspace", **options: Any
) -> AnalysisSummary:
    """Simulate the cases, deaths and years of life that policies would save."""
    return _study("impact", workspace, options | {"countries": countries})


def validate(
    surveys: Paths,
    population: Paths = (),
    workspace: PathLike = "workspace",
    *,
    cleaned: PathLike | None = None,
    config: PathLike | None = None,
    skip_invalid: bool = False,
    encoding: str | None = None,
    carry_forward: bool = False,
) -> InputSummary:
    """Check the inputs without fitting, and write the cleaned rows to the CSV file `cleaned`.

    The workspace gets only the list of problems, if there are any.
    """
    from smokecast.core.settings import load_settings

    surveys, population = _existing(surveys), _existing(population)
    settings = load_settings(
        Path(config) if config else None, encoding=encoding, carry_forward=carry_forward
    )
    if (
        cleaned
        and Path(cleaned).exists()
        and any(map(Path(cleaned).samefile, surveys + population))
    ):
        raise InputError(f"{cleaned} is an input. Give the cleaned rows another name.")

    from smokecast import sql
    from smokecast.inputs.loading import load_and_list
    from smokecast.storage.safe_csv import write_csv
    from smokecast.storage.workspace import Workspace

    with sql.connect() as connection:
        summary = load_and_list(
            Workspace.at(workspace), connection, surveys, population, settings, skip_invalid
        )
        if cleaned:
            with Path(cleaned).open("w", encoding="utf-8", newline="") as file:
                write_csv(connection.sql(sql.read("staging/cleaned_rows")), file)
    return summary


def query(
    sql: str, workspace: PathLike = "workspace", *, unpublished: bool = False
) -> pl.DataFrame:
    """Run read-only SQL on the warehouse. Warns if its run is simulated, partial or unconverged."""
    from smokecast.storage import warehouse
    from smokecast.storage.workspace import Workspace

    with warehouse.querying(Workspace.at(workspace), sql, unpublished) as (relation, caveat):
        if caveat:
            warnings.warn(caveat, stacklevel=2)
        return relation.pl()


def report(workspace: PathLike = "workspace") -> Path:
    """Build the published run's report again. Returns its first page."""
    return _build("report", workspace)


def export(workspace: PathLike = "workspace") -> Path:
    """Write the R pipeline's CSV files, and the posteriors for ArviZ. Returns their folder."""
    return _build("exports", workspace)


def simulate(size: Size, out: PathLike, seed: int = 1) -> tuple[Path, ...]:
    """Write simulated surveys, population, true prevalences and health inputs, in that order."""
    from smokecast.synthetic.simulated_surveys import write_inputs

    return write_inputs(size, Path(out), seed)


def _build(output: str, workspace: PathLike) -> Path:
    from smokecast.reports import building
    from smokecast.storage import candidate, publishing

    with publishing.editing(workspace) as locked:
        candidate.migrate(locked)
        return getattr(building, output)(locked)


def _study(kind: AnalysisKind, workspace: PathLike, options: dict[str, Any]) -> AnalysisSummary:
    from smokecast.core import request
    from smokecast.core.settings import parse
    from smokecast.storage import warehouse
    from smokecast.storage.workspace import Workspace

    for name, value in options.items():
        if name in ("estimates", "mortality", "disease_rates", "relative_risks", "risk_decay"):
            options[name] = [path.resolve() for path in _existing(value)]
        elif name == "description" and value:
            options[name] = _existing(value)[0].resolve()
        elif name in ("countries", "scenarios", "hold_out") and isinstance(value, str | Path):
            options[name] = [str(value)]
    values = options | {"workspace": workspace}
    asked = parse(request.ANALYSES[kind], values, "Wrong options")
    with warehouse.reading(Workspace.at(workspace).warehouse) as connection:
        asked.settings(warehouse.find_run(connection))
    return _run_flow(kind, kind, asked)


def _run_flow(module: str, name: str, request: Request | AnalysisRequest) -> Any:
    from smokecast.core import progress
    from smokecast.storage import warehouse
    from smokecast.storage.workspace import Workspace

    with ExitStack() as stack:
        with progress.step("Start"):
            from smokecast.service.server import connected

            home = Workspace.at(request.workspace)
            warehouse.current_run(home.warehouse)  # refuses a newer format before touching it
            flows = partial(import_module, f"smokecast.flows.{module}")
            stack.enter_context(connected(home, meanwhile_fn=flows))
            flow = getattr(flows(), name)
        return flow(request)


def _existing(paths: Paths) -> list[Path]:
    listed = [Path(path) for path in ([paths] if isinstance(paths, str | Path) else paths)]
    for path in listed:
        if not path.is_file():
            raise InputError(f"{path}: {'is a folder' if path.is_dir() else 'no such file'}.")
    return listed
