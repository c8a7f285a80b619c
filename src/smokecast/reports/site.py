"""Writes the report's pages, figures and assets into a folder."""

import json
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import vl_convert

from smokecast import sql
from smokecast.core import formatting
from smokecast.core.choices import AnalysisKind
from smokecast.reports.charts import analyses as analysis_charts
from smokecast.reports.charts import area as area_charts
from smokecast.reports.charts import checks as check_charts
from smokecast.reports.charts import overview as overview_charts
from smokecast.reports.charts.style import Chart, specification
from smokecast.reports.common.context import ReportContext
from smokecast.reports.common.templating import asset, render
from smokecast.reports.pages import (
    analyses,
    checks,
    figures,
    maps,
    overview,
    publication,
    sources,
    workbook,
)
from smokecast.reports.pages.areas import HEAT_AGES, AreaPages
from smokecast.reports.text.wording import WORLDWIDE, Wording

EXPOSE = "window.vegaEmbed = vegaEmbed;"


def write(
    folder: Path,
    connection: sql.Connection,
    progress_fn: Callable[[float], None],
    changed: Collection[AnalysisKind] | None = None,
) -> None:
    """Write the whole report, or only the pages that depend on the `changed` analyses."""
    context = ReportContext(connection)
    page = partial(write_page, folder, context)
    (folder / "assets").mkdir()
    links = [(analyses.TITLES[kind], f"{kind}.html") for kind in context.analyses]
    (folder / "assets" / "studies.js").write_text(f"const ANALYSES = {json.dumps(links)};\n")
    for kind in context.analyses:
        page(f"{kind}.html", f"{kind}.html", **analyses.page(context, kind))
    # An analysis may bring files of its own.
    page("sources.html", "sources.html", **sources.page(context))

    # The figures are drawn outside Python, and need nothing more from the warehouse.
    with ThreadPoolExecutor(1) as other_core:
        drawing = []
        # The overview quotes the backtest's scores.
        if changed is None or "backtest" in changed:
            shown = overview.tables(context)
            values = overview.page(context, shown)
            page("index.html", "overview.html", **values)
        if changed is None:
            planned = figures.plan(context)
            drawing.append(other_core.submit(_write_assets, folder / "assets", context))
            drawing.append(
                other_core.submit(figures.write, folder / "figures", context, planned, shown)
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
            workbook.write(folder / "tables.xlsx", context, [*tables, sources.table(context)])
        if changed is None or "transitions" in changed:
            chosen = None if changed is None else analyses.ever_with_transitions(context)
            for done, (area, values) in enumerate(AreaPages(context).each(chosen)):
                progress_fn(done / len(chosen or context.pages))
                page(context.pages[area], "area.html", **values)
        for future in drawing:
            future.result()


def write_page(
    folder: Path, context: ReportContext, path: str, template: str, /, **values: object
) -> None:
    """Render a template to `path` within the report."""
    shared = {"context": context, "formatting": formatting, "say": context.wording.say}
    text = render(template, **shared, root="../" * path.count("/"), **values)
    (folder / path).parent.mkdir(exist_ok=True)
    (folder / path).write_text(text, encoding="utf-8")


def charts(wording: Wording = WORLDWIDE) -> dict[str, Chart]:
    """Return every chart, keyed by the name that the templates use."""
    return {
        "probability_map": overview_charts.probability_map(wording),
        "prevalence_map": overview_charts.prevalence_map(wording),
        "reductions": overview_charts.reductions(wording=wording),
        "levels": overview_charts.levels(wording=wording),
        "prevalences": overview_charts.prevalences(wording=wording),
        "paths": overview_charts.paths(),
        "trend": area_charts.trend(wording),
        "profile": area_charts.profile(wording),
        "heatmap": area_charts.heatmap(HEAT_AGES.step),
        "stages": area_charts.stages(wording),
        "fits": check_charts.fits(),
        "trace": check_charts.trace(),
        "agreement": check_charts.agreement(),
        "residuals": check_charts.residuals(),
        "predictive": check_charts.predictive(),
        "selection": check_charts.selection(wording),
        "horizons": analysis_charts.horizons(wording),
        "comparison": analysis_charts.comparison(wording),
        "reliability": analysis_charts.reliability(wording),
        "transitions": analysis_charts.transitions(),
        "scenario_paths": analysis_charts.scenario_paths(),
        "scenario_impacts": analysis_charts.scenario_impacts(),
        "validation": analysis_charts.validation(),
    }


def _write_assets(folder: Path, context: ReportContext) -> None:
    """Write the style sheet, the scripts and the data that all pages share.

    A page that is opened from disk may load scripts but not data files, so the data are written as
    a script too.
    """
    areas = [
        (area["area_name"], context.pages[name])
        for name, area in context.areas.items()
        if name in context.pages
    ]
    shared = {
        "charts": {name: specification(chart) for name, chart in charts(context.wording).items()},
        "shapes": maps.shapes(context),
        "areas": areas,
    }
    names = ["report.css", "report.js", *(["world.LICENSE"] if maps.is_of_world(context) else [])]
    texts = {name: asset(name) for name in names}
    texts["shared.js"] = f"const SHARED = {json.dumps(shared, separators=(',', ':'))};\n"
    # The bundle is written as a module, and would otherwise make all its names global.
    texts["vega.js"] = f"(() => {{\n{vl_convert.javascript_bundle(EXPOSE)}\n}})();\n"
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
