"""The overview's charts for the headline indicator, as files that carry their own captions."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import altair as alt
import polars as pl
import vl_convert

from smokecast.core import formatting
from smokecast.reports.charts import overview as charts
from smokecast.reports.charts import style
from smokecast.reports.common.context import HEADLINE, ReportContext, ReportTarget
from smokecast.reports.common.templating import asset
from smokecast.reports.pages import overview

FORMATS = ("svg", "png", "pdf")
BORDERS = (
    "Outlines: Natural Earth. Borders and names imply no opinion on the legal status of any "
    "country or area."
)
MAX_RANKED = 300  # more would not fit on a page


class Figure(NamedTuple):
    """Holds a chart to be saved, with its file name, its caption and the target that it shows."""

    name: str
    title: str
    note: str
    target: ReportTarget
    chart: style.Chart


def plan(context: ReportContext) -> list[Figure]:
    """List the figures that suit this run's areas and targets."""
    return list(_plan(context))


def write(
    folder: Path, context: ReportContext, figures: list[Figure], tables: dict[str, pl.DataFrame]
) -> None:
    """Save each figure as SVG, PNG and PDF, with the run's caveat in its subtitle."""
    folder.mkdir()
    indicator = formatting.INDICATORS[HEADLINE["indicator"]]
    what = f"{indicator}, both sexes, ages 15 and over, age-standardised."
    caveat = [context.run["caveat"]] if context.run["caveat"] else []
    for figure in figures:
        title = alt.Title(figure.title, subtitle=[*caveat, what, figure.note], offset=14)
        specification = style.specification(figure.chart.properties(title=title, padding=16))
        specification["datasets"] = _datasets(tables, figure.target)
        svg = vl_convert.vegalite_to_svg(specification, allowed_base_urls=[])
        svg = svg.replace("</svg>", f"<defs>{style.HATCHING}</defs></svg>")
        path = folder / figure.name
        path.with_suffix(".svg").write_text(svg, encoding="utf-8")
        path.with_suffix(".png").write_bytes(vl_convert.svg_to_png(svg, scale=2))
        path.with_suffix(".pdf").write_bytes(vl_convert.svg_to_pdf(svg))


def _plan(context: ReportContext) -> Iterator[Figure]:
    """Yield the maps, the ranking and the trends."""
    first, size = context.leading, {"width": 1060, "height": 480}
    if overview.has_map(context):
        chart = charts.prevalence_map().properties(**size)
        yield Figure("prevalence-map", f"Prevalence in {first.year}", BORDERS, first, chart)
        chart = charts.probability_map().properties(**size)
        for target in context.targets:
            title = f"Probability of {target.meeting}: {target.label.lower()}"
            yield Figure(f"probability-map-{target.number + 1}", title, BORDERS, target, chart)

    if len(context.at("country")) <= MAX_RANKED:
        ranking = (charts.reductions if first.reduction else charts.levels)(has_legend=True)
        columns = ranking.properties(width=300).facet(column=alt.Column("column:O", header=None))
        title = f"Countries ranked against the target: {first.label.lower()}"
        note = f"Lines: {context.interval}, cut at the axis' ends. Dashed: the target."
        yield Figure("ranking", title, note, first, columns.resolve_scale(y="independent"))

    header = alt.Header(title=None, labelFontSize=13, labelAnchor="start", labelFontWeight="bold")
    panels = (
        charts.paths()
        .properties(width=220)
        .facet(alt.Facet("area_name:N", header=header, sort=None), columns=4)
    )
    note = f"Band: {context.interval}. Dashed: the target ({first.aim.lower()})."
    yield Figure("paths", "Prevalence over time", note, first, panels)


def _datasets(tables: dict[str, pl.DataFrame], target: ReportTarget) -> dict[str, object]:
    """Select the rows for the headline indicator and one target, as the page's script would."""
    view = HEADLINE | {"target_number": target.number}
    chosen = {
        name: table.filter(
            True, **{key: value for key, value in view.items() if key in table.columns}
        )
        for name, table in tables.items()
    }
    paths = chosen["paths"].join(chosen.pop("lines"), on="area_name", maintain_order="left")
    chosen["paths"] = paths.explode("year", "mean", "lower", "upper")
    # A file on its own has no pages to link to.
    rows = {name: table.drop("page", strict=False).to_dicts() for name, table in chosen.items()}
    return rows | {"world": json.loads(asset("world.json"))}
