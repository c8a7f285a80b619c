"""The overview's charts for the headline indicator, as files that carry their own captions."""

import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import altair as alt
import polars as pl
import vl_convert

from smokecast.core import formatting
from smokecast.reports.charts import overview as charts
from smokecast.reports.charts import style
from smokecast.reports.common.context import ReportContext, ReportTarget
from smokecast.reports.pages import maps

FORMATS = ("svg", "png", "pdf")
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
    """Save each figure as SVG, PNG and PDF, with the run's caveat and credit in its subtitle."""
    folder.mkdir()
    indicator = formatting.INDICATORS[context.wording.indicator]
    what = f"{indicator}, both sexes, ages 15 and over, age-standardised."
    caveat = [context.run["caveat"]] if context.run["caveat"] else []
    for figure in figures:
        lines = [
            *caveat,
            what,
            *textwrap.wrap(figure.note, 150),
            *textwrap.wrap(context.credit, 110),
        ]
        title = alt.Title(figure.title, subtitle=lines, offset=14)
        specification = style.specification(figure.chart.properties(title=title, padding=16))
        specification["datasets"] = _datasets(context, tables, figure.target)
        svg = vl_convert.vegalite_to_svg(specification, allowed_base_urls=[])
        svg = svg.replace("</svg>", f"<defs>{style.HATCHING}</defs></svg>")
        path = folder / figure.name
        path.with_suffix(".svg").write_text(svg, encoding="utf-8")
        path.with_suffix(".png").write_bytes(vl_convert.svg_to_png(svg, scale=2))
        path.with_suffix(".pdf").write_bytes(vl_convert.svg_to_pdf(svg))


def _plan(context: ReportContext) -> Iterator[Figure]:
    """Yield the maps, the ranking and the trends."""
    first, size = context.leading, {"width": 1060, "height": 480}
    wording = context.wording
    if shown := maps.describe(context):
        size["height"] = max(size["height"], min(round(size["width"] * shown.aspect), 800))
        chart = charts.prevalence_map(wording).properties(**size)
        yield Figure("prevalence-map", f"Prevalence in {first.year}", shown.note, first, chart)
        chart = charts.probability_map(wording).properties(**size)
        for target in context.targets:
            title = f"Probability of {target.meeting}: {target.label.lower()}"
            yield Figure(f"probability-map-{target.number + 1}", title, shown.note, target, chart)

    if len(context.at("country")) <= MAX_RANKED:
        yield from _rankings(context)

    header = alt.Header(title=None, labelFontSize=13, labelAnchor="start", labelFontWeight="bold")
    panels = (
        charts.paths()
        .properties(width=220)
        .facet(alt.Facet("area_name:N", header=header, sort=None), columns=4)
    )
    note = f"Band: {context.interval}. Dashed: the target ({first.aim.lower()})."
    yield Figure("paths", "Prevalence over time", note, first, panels)


def _rankings(context: ReportContext) -> Iterator[Figure]:
    """Yield the ranking against the leading target, and one by prevalence for a user's areas."""

    def in_columns(chart: alt.LayerChart, field: str) -> alt.FacetChart:
        columns = chart.properties(width=300).facet(column=alt.Column(f"{field}:O", header=None))
        return columns.resolve_scale(y="independent")

    first, wording = context.leading, context.wording
    ranked = wording.say("Countries ranked")
    ranking = (charts.reductions if first.reduction else charts.levels)(True, wording)
    title = f"{ranked} against the target: {first.label.lower()}"
    note = f"Lines: {context.interval}, cut at the axis' ends. Dashed: the target."
    yield Figure("ranking", title, note, first, in_columns(ranking, "column"))
    if not maps.is_of_world(context):
        chart = in_columns(charts.prevalences(True, wording), "prevalence_column")
        note = f"Lines: {context.interval}."
        note += f" Solid line: {context.whole['area_name']}." if context.whole else ""
        note += " Dashed: the target." if first.level else ""
        title = f"{ranked} by prevalence in {first.year}"
        yield Figure("prevalence-ranking", title, note, first, chart)


def _datasets(
    context: ReportContext, tables: dict[str, pl.DataFrame], target: ReportTarget
) -> dict[str, object]:
    """Select the rows for the headline indicator and one target, as the page's script would."""
    view = context.headline | {"target_number": target.number}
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
    return rows | maps.shapes(context)
