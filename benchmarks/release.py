"""This version beside the release, in turn, on the same files and from new workspaces.

The files are those in SMOKECAST_REAL_DATA, or else simulated ones of WHO size.

run         A whole run, the queries on its tables, and then a run with nothing changed.
warm-start  A run on surveys with one wrong row, and then --warm-start on the corrected ones. It is
            compared with the cold run of `run`.
demo        The demo, with empty compile caches.

Before `run` and `warm-start`, each version's compile caches hold what a quick run of the same model
on a few simulated areas leaves in them.
"""

import argparse
import shutil
from functools import partial
from pathlib import Path
from typing import Any

import openpyxl
import polars as pl

from support import data, results, warehouses
from support.results import Results, figure
from support.versions import RELEASE, Version

COSTS = {
    "cpu": "CPU seconds",
    "wall": "Wall seconds",
    "busy": "Share of the cores that was busy",
    "memory": "Peak memory of all processes, GB",
    "disk": "Workspace, GB",
}
MISTAKE = 10  # percentage points


class Comparison:
    def __init__(self, options: argparse.Namespace) -> None:
        folder, self._profile = options.folder, options.profile
        self._files = data.areas(folder, options.areas) if options.areas else data.full_size(folder)
        self._saved = Results("release", options)
        self._release, self._current = Version(folder, RELEASE), Version(folder)
        self._versions = self._release, self._current
        self._names = [version.name for version in self._versions]

    def run(self, model: str) -> None:
        runs = [self._cold(version, model) for version in self._versions]
        rows = cost_rows(*(each["cost"] for each in runs))
        rows.append(["Fits that meet the criteria", *(each["converged"] for each in runs), ""])
        for key in ("wall", "cpu"):
            values = (each["unchanged"][key] for each in runs)
            rows.append(with_ratio(f"{COSTS[key]} with nothing changed", *values))
        self._saved.table([f"{model} model", *self._names, "ratio"], rows, self._setting)

        before, after = (self._cold(version, model)["queries"] for version in self._versions)
        rows = [with_ratio(name, before[name], after[name]) for name in before]
        self._saved.table([f"seconds, {model} model", *self._names, "ratio"], rows, self._setting)

    def warm_start(self, model: str) -> None:
        cold = self._cold(self._current, model)
        warm = self._saved.get(self._key("warm start", model), partial(self._measure_warm, model))
        rows = cost_rows(cold["cost"], warm["cost"])
        rows.append(["Fits that meet the criteria", cold["converged"], warm["converged"], ""])
        self._saved.table(
            [f"{model} model", "cold", "`--warm-start`", "ratio"], rows, self._setting
        )

        right, started_warm, wrong = (
            # The reference model need not fit the women again.
            pl.read_parquet(self._estimates(name, model)).filter(sex="male")
            for name in (self._current.name, "warm start", "wrong row")
        )
        is_own = pl.col("area") == warm["country"]
        pairs = {
            "The warm start": started_warm,
            "The warm start, in the corrected country": started_warm.filter(is_own),
            "The cold run before the correction, in other countries": wrong.filter(~is_own),
            "The cold run before the correction, in that country": wrong.filter(is_own),
        }
        header = "against the cold run", "means", "RMS", "over 3", "largest", "other stage selected"
        self._saved.table(
            header,
            [agreement_row(name, right, other) for name, other in pairs.items()],
            "Differences in men's crude prevalence, in Monte Carlo standard errors. The third row "
            "shows how far two cold runs differ, and the last how much the correction matters.",
        )

    def demo(self) -> None:
        def measure(version: Version) -> dict[str, float]:
            with version.project(compiled=None) as project:
                return project.run("demo")

        costs = [self._saved.get(f"demo, {v.name}", partial(measure, v)) for v in self._versions]
        self._saved.table(["demo", *self._names, "ratio"], cost_rows(*costs), "Nothing compiled.")

    @property
    def _setting(self) -> str:
        return f"On {self._files.label}, at the {self._profile} profile, with kernels compiled."

    def _key(self, name: str, model: str) -> str:
        return f"{model}, {self._files.label}, {self._profile}, {name}"

    def _estimates(self, name: str, model: str) -> Path:
        return self._saved.path(self._key(name, model), ".parquet")

    def _command(self, files: data.Files, model: str) -> list[object]:
        # A run that fails the gate has still been timed, and the table counts its converged fits.
        flags = "--model", model, "--profile", self._profile, "--allow-unconverged"
        return ["run", *files.flags, *flags]

    def _cold(self, version: Version, model: str) -> dict[str, Any]:
        def measure() -> dict[str, Any]:
            with version.project(model) as project:
                cost = project.run(*(command := self._command(self._files, model)))
                if version is self._current:
                    kept = self._estimates(version.name, model)
                    warehouses.estimates(project.warehouse).write_parquet(kept)
                return {
                    "cost": cost,
                    "unchanged": project.run(*command),
                    "converged": warehouses.converged_fits(project.warehouse),
                    "queries": warehouses.time_queries(project.warehouse),
                }

        return self._saved.get(self._key(version.name, model), measure)

    def _measure_warm(self, model: str) -> dict[str, Any]:
        with self._current.project(model) as project:
            files = self._files._replace(surveys=project.root / self._files.surveys.name)

            def run(name: str, *flags: str) -> tuple[dict[str, float], set[tuple]]:
                cost = project.run(*self._command(files, model), *flags)
                warehouses.estimates(project.warehouse).write_parquet(self._estimates(name, model))
                return cost, warehouses.fitted_rows(project.warehouse)

            write_with_mistake(self._files.surveys, files.surveys)
            _, before = run("wrong row")
            shutil.copyfile(self._files.surveys, files.surveys)
            cost, after = run("warm start", "--warm-start")
            # Had the row been excluded, the second run would have had nothing to fit.
            if len(corrected := after - before) != 1:
                raise SystemExit(f"The correction changed {len(corrected)} fitted rows, not one.")
            ((country, *_),) = corrected
            converged = warehouses.converged_fits(project.warehouse)
            return {"cost": cost, "country": country, "converged": converged}


def write_with_mistake(source: Path, target: Path) -> None:
    """Copy a workbook, with men's first prevalence of smoking raised."""
    book = openpyxl.load_workbook(source)
    rows = book.worksheets[0].iter_rows()
    header = next(names for row in rows if "prevalence" in (names := [each.value for each in row]))
    for row in rows:
        cells = dict(zip(header, row, strict=True))
        if (cells["sex_name"].value, cells["type_code"].value) == ("male", "tt.002"):
            cells["prevalence"].value = float(cells["prevalence"].value) + MISTAKE
            book.save(target)
            return
    raise SystemExit(f"{source} has no row of men's smoking.")


def cost_rows(before: dict[str, float], after: dict[str, float]) -> list[list[str]]:
    return [
        [name, f"{before[key]:.0%}", f"{after[key]:.0%}", ""]
        if key == "busy"
        else with_ratio(name, before[key], after[key])
        for key, name in COSTS.items()
    ]


def with_ratio(name: str, before: float | str, after: float | str) -> list[str]:
    """Format two measurements and their ratio. Text stands for a measurement that failed."""
    cells = [each if isinstance(each, str) else figure(each) for each in (before, after)]
    return [name, *cells, "" if str in (type(before), type(after)) else f"{after / before:.2f}"]


def agreement_row(name: str, first: pl.DataFrame, second: pl.DataFrame) -> list[object]:
    count, rms, over_three, largest, other_stage = warehouses.agreement(first, second).values()
    sizes = [f"{rms:.2f}", f"{over_three:.1%}", f"{largest:.1f}"] if count else [""] * 3
    return [name, f"{count:,}", *sizes, other_stage]


def main() -> None:
    parser = results.parser(__doc__, ["run", "warm-start", "demo"])
    parser.add_argument("--models", nargs="+", choices=data.MODELS, default=data.MODELS)
    parser.add_argument("--areas", type=int, help="run on this many simulated areas instead")
    parser.add_argument("--profile", choices=["full", "quick"], default="full")
    options = parser.parse_args()
    comparison = Comparison(options)
    for model in options.models:
        if "run" in options.parts:
            comparison.run(model)
        if "warm-start" in options.parts:
            comparison.warm_start(model)
    if "demo" in options.parts:
        comparison.demo()


if __name__ == "__main__":
    main()
