"""Writes the whole report into a folder."""

import json
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import vl_convert

from smokecast import sql
from smokecast.core import formatting
from smokecast.core.choices import AnalysisKind
from smokecast.reports.charts import analyses as study_charts
from smokecast.reports.charts import area as area_charts
from smokecast.reports.charts import checks as check_charts
from smokecast.reports.charts import overview as overview_charts
from smokecast.reports.charts.style import Chart, specification
from smokecast.reports.common.context import ReportContext
from smokecast.reports.common.templating import asset, render
from smokecast.reports.pages import analyses, checks, figures, overview, publication, workbook
from smokecast.reports.pages.areas import HEAT_AGES, AreaPages

EXPOSE = "window.vegaEmbed = vegaEmbed;"


def write(
    folder: Path,
    connection: sql.Connection,
    progress_fn: Callable[[float], None],
    studied: Collection[AnalysisKind] | None = None,
) -> None:
    """Everything, or only what changes with the `studied`."""
    context = ReportContext(connection)

    def page(path: str, template: str, **values: object) -> None:
        root = "../" * path.count("/")
        text = render(template, context=context, formatting=formatting, root=root, **values)
        (folder / path).parent.mkdir(exist_ok=True)
        (folder / path).write_text(text, encoding="utf-8")

    (folder / "assets").mkdir()
    links = [(analyses.TITLES[kind], f"{kind}.html") for kind in context.studies]
    (folder / "assets" / "studies.js").write_text(f"const STUDIES = {json.dumps(links)};\n")
    for kind in context.studies:
        page(f"{kind}.html", f"{kind}.html", **analyses.page(context, kind))

    # The figures are drawn outside Python, and need nothing more from the warehouse.
    with ThreadPoolExecutor(1) as other_core:
        drawing = []
        if studied is None:
            shown, planned = overview.tables(context), figures.plan(context)
            drawing.append(other_core.submit(_write_assets, folder / "assets", context))
            drawing.append(
                other_core.submit(figures.write, folder / "figures", context, planned, shown)
            )
            page(
                "index.html",
                "overview.html",
                **overview.page(context, shown),
                borders=figures.BORDERS,
            )
            page("checks.html", "checks.html", **checks.page(context))
            tables = publication.tables(context)
            page(
                "tables.html",
                "tables.html",
                tables=tables,
                figures=planned,
                formats=figures.FORMATS,
            )
            workbook.write(folder / "tables.xlsx", context, tables)
        if studied is None or "transitions" in studied:
            chosen = None if studied is None else analyses.ever_with_transitions(context)
            for done, (area, values) in enumerate(AreaPages(context).each(chosen)):
                progress_fn(done / len(chosen or context.pages))
                page(context.pages[area], "area.html", **values)
        for future in drawing:
            future.result()


def charts() -> dict[str, Chart]:
    """By the names that the templates use."""
    return {
        "probability_map": overview_charts.probability_map(),
        "prevalence_map": overview_charts.prevalence_map(),
        "reductions": overview_charts.reductions(),
        "levels": overview_charts.levels(),
        "paths": overview_charts.paths(),
        "trend": area_charts.trend(),
        "profile": area_charts.profile(),
        "heatmap": area_charts.heatmap(HEAT_AGES.step),
        "stages": area_charts.stages(),
        "fits": check_charts.fits(),
        "trace": check_charts.trace(),
        "agreement": check_charts.agreement(),
        "residuals": check_charts.residuals(),
        "predictive": check_charts.predictive(),
        "selection": check_charts.selection(),
        "horizons": study_charts.horizons(),
        "theirs": study_charts.theirs(),
        "transitions": study_charts.transitions(),
        "scenario_paths": study_charts.scenario_paths(),
        "scenario_gains": study_charts.scenario_gains(),
        "validation": study_charts.validation(),
    }


def _write_assets(folder: Path, context: ReportContext) -> None:
    """A page that is opened from disk may load scripts, but not data, so all of it is script."""
    areas = [
        (area["area_name"], context.pages[name])
        for name, area in context.areas.items()
        if name in context.pages
    ]
    shared = {
        "charts": {name: specification(chart) for name, chart in charts().items()},
        "world": json.loads(asset("world.json")),
        "areas": areas,
    }
    texts = {name: asset(name) for name in ("report.css", "report.js", "world.LICENSE")}
    texts["shared.js"] = f"const SHARED = {json.dumps(shared, separators=(',', ':'))};\n"
    # The bundle is written as a module, and would otherwise make all its names global.
    texts["vega.js"] = f"(() => {{\n{vl_convert.javascript_bundle(EXPOSE)}\n}})();\n"
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
