"""The contents of the page of checks: convergence, fit, inputs and provenance."""

import json
from pathlib import PurePath
from typing import Any

import numpy as np
import polars as pl

from smokecast import sql
from smokecast.core import formatting
from smokecast.reports.common.context import ReportContext, labelled
from smokecast.reports.common.packing import pack
from smokecast.reports.text.page import Page, TextTable
from smokecast.reports.text.run_diff import Comparison
from smokecast.reports.text.wording import Wording

CELL = 0.0125  # the side of a square in the plot of observed against fitted
SHOWN_ROWS = 200
WHO = labelled("sex", formatting.SEXES).alias("who")


def page(context: ReportContext) -> dict[str, Any]:
    """Return the template variables for the page of checks."""
    connection, run, wording = context.connection, context.run, context.wording
    fits = connection.sql(
        "from convergence order by stage desc, meets_standard, max_rhat desc"
    ).pl()
    fits = fits.with_columns(
        WHO,
        labelled("stage", wording.stages),
        name=pl.col("country").replace_strict(
            context.names, default=pl.lit(wording.say("All countries"))
        ),
        is_global=pl.col("country").is_null(),
    )
    residuals = context.read("residuals").with_columns(WHO)
    selection = context.data_availability.drop_nulls("rmse_country").select(
        "area_name",
        WHO,
        (pl.col("^rmse_.*$") * 100).name.map(lambda name: name.removeprefix("rmse_")),
        selected=labelled("selected_stage", wording.stages),
    )
    tables = {
        "fits": fits.filter(pl.col("max_rhat").is_finite()).select(
            "name", "is_global", "who", "stage", "max_rhat", "min_ess"
        ),
        "traces": _traces(context),
        "agreement": _agreement(residuals),
        "residuals": _residuals(residuals),
        "predictive": _predictive(connection),
        "selection": selection,
    }
    groups = context.read("parameter_groups").with_columns(WHO, labelled("stage", wording.stages))
    return {
        "data": pack(tables),
        "warnings": [without_folders(text, run) for text in run["warnings"]],
        "fits": fits.to_dicts(),
        "groups": groups.to_dicts(),
        "has_both": "both" in residuals["sex"],
        "mean_error": residuals["residual"].abs().mean(),
        "num_compared": len(selection),
        "num_country_stage": len(selection.filter(selected=wording.stages["country"])),
        "inputs": _inputs(connection, wording),
        "changes": _changes(context),
        "provenance": _provenance(run),
        "settings": json.dumps(_portable(context.settings), indent=1),
    }


def _traces(context: ReportContext) -> pl.DataFrame:
    """Return the stored draws of the worst parameters, with a row for each chain."""
    rows = []
    for trace in context.read("traces").iter_rows(named=True):
        name = trace["area_name"] or context.wording.say("Global fit")
        fit = f"{name}, {formatting.SEXES[trace['sex']].lower()}"
        parameter = context.wording.parameter(trace["parameter"])
        panel = f"{fit}: {parameter}, R-hat {trace['rhat']:.3f}"
        chains = np.reshape(trace["draws"], (context.settings["sampler"]["chains"], -1))
        rows += [
            (panel, number, list(range(len(each))), each.tolist())
            for number, each in enumerate(chains)
        ]
    return pl.DataFrame(rows, ["panel", "chain", "draw", "value"], orient="row")


def _agreement(residuals: pl.DataFrame) -> pl.DataFrame:
    """Count the survey rows in each square of observed against fitted prevalence."""
    corners = (pl.col("observed", "fitted") / CELL).floor() * CELL
    cells = residuals.select("who", corners).group_by(pl.all()).len("count")
    return cells.with_columns(side=CELL).sort(pl.all())


def _residuals(residuals: pl.DataFrame) -> pl.DataFrame:
    """Summarise the residuals in percentage points, by age, by year and by indicator."""

    def bins(column: str, width: int, offset: int) -> pl.Expr:
        start = ((pl.col(column) - offset) // width * width + offset).cast(pl.Int32)
        return pl.format("{}–{}", start, start + width - 1)

    groupings = {
        "By the age band's midpoint": bins("age", 10, 5),
        "By year": bins("year", 5, 0),
        "By indicator": labelled("indicator", formatting.INDICATORS),
    }
    points = 100 * pl.col("residual")
    return pl.concat(
        residuals.group_by("who", group=group)
        .agg(
            mean=points.mean(),
            lower=points.quantile(0.1),
            upper=points.quantile(0.9),
            count=pl.len(),
        )
        .sort("group", "who")
        .with_columns(panel=pl.lit(panel))
        for panel, group in groupings.items()
    )


def _predictive(connection: sql.Connection) -> pl.DataFrame:
    """Return the prior and posterior predictive checks, with their coverage in the titles."""
    checks = connection.sql(
        "from predictive_checks order by drawn_from desc, sex desc, bin_start"
    ).pl()
    covered = (100 * pl.col("coverage")).round().cast(pl.Int32)
    panel = pl.format("{}, {}: {}% of rows covered", WHO, "drawn_from", covered)
    return checks.select(
        "observed", "lower", "median", "upper", panel=panel, middle=pl.col("bin_start") + 0.025
    )


def _inputs(connection: sql.Connection, wording: Wording) -> Page:
    """Tabulate the excluded rows and the problems in the input."""

    def table(title: str, header: list[str], query: str) -> TextTable:
        return TextTable(title, header, connection.sql(query).fetchall())

    count = "format('{:,}', count(*))"
    reasons = f"select reason, {count} from excluded_rows group by 1 order by count(*) desc, 1"
    # The table is stored worst first.
    problems = f"""
        select severity, cause, {count} from input_problems group by 1, 2 order by min(rowid)
    """
    rows = f"""
        select parse_filename(source_file), source_row, coalesce(detail, reason), title_pri,
            wb_country_abv, survey_year, sex_name, concat(start_age, '–', end_age), prevalence
        from excluded_rows order by reason != 'invalid', rowid limit {SHOWN_ROWS}
    """
    cells = ["Survey", wording.say("Country"), "Year", "Sex", "Ages", "Prevalence"]
    tables = [
        table("Excluded rows by reason", ["Reason", "Rows"], reasons),
        table("Problems in the input", ["Severity", "A value that", "Cases"], problems),
        table(
            f"The excluded rows, up to {SHOWN_ROWS}, as they were typed",
            ["File", "Row", "Reason", *cells],
            rows,
        ),
    ]
    return [each for each in tables if each.rows] or [
        "Every row was used, and none raised a warning."
    ]


def _changes(context: ReportContext) -> Page:
    """Describe the changes as `smokecast diff` does, but with names in place of codes."""
    if not context.run["replaced_run_id"]:
        return ["This is the first run."]
    targets = context.connection.sql("select target, reduction, level from goals").fetchall()
    names: dict[str, Any] = {
        "area": {code: area["area_name"] for code, area in context.areas.items()} | context.names,
        context.wording.nouns.singular: context.names,
        "sex": formatting.SEXES,
        "indicator": formatting.INDICATORS,
        "target": {target: formatting.target_label(*aim) for target, *aim in targets},
    }

    def named(table: TextTable) -> TextTable:
        columns = [names.get(heading, {}) for heading in table.header]
        rows = [
            [known.get(cell, cell) for known, cell in zip(columns, row, strict=True)]
            for row in table.rows
        ]
        return table._replace(rows=rows)

    page = Comparison(context.connection).page()
    return [part if isinstance(part, str) else named(part) for part in page]


def _provenance(run: dict[str, Any]) -> Page:
    """Describe the run and its inputs. A report is passed around, so it omits their folders."""
    files = [
        (PurePath(path).name, digest) for path, digest in json.loads(run["input_hashes"]).items()
    ]
    versions, when = json.loads(run["package_versions"]), f"{run['finished_at']:%d %B %Y at %H:%M}"
    return [
        f"Run {run['run_id']} finished on {when} UTC, with seed {run['seed']}.",
        "Software: " + ", ".join(f"{name} {version}" for name, version in versions.items()) + ".",
        TextTable("Input files", ["File", "SHA-256"], files),
    ]


def without_folders(text: str, run: dict[str, Any]) -> str:
    """Replace the paths of a run's or an analysis's input files in `text` with their names."""
    for path in json.loads(run["input_hashes"]):
        text = text.replace(path, PurePath(path).name)
    return text


def _portable(settings: dict[str, Any]) -> dict[str, Any]:
    """Return the settings without any folders, or the addresses that files are fetched from."""
    shown = {name: group for name, group in settings.items() if name != "fetch"}
    for group, key in (("projection", "regions"), ("areas", "table"), ("areas", "map")):
        if path := shown.get(group, {}).get(key):
            shown[group] = shown[group] | {key: PurePath(path).name}
    return shown
