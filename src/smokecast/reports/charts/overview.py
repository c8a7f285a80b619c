"""The charts of the overview, which are also the figures for publication."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import altair as alt

from smokecast.reports.charts import style
from smokecast.reports.charts.style import GREY, INK, NO_SURVEYS, percent_tip, rows
from smokecast.reports.common.packing import STEPS
from smokecast.reports.text.wording import WORLDWIDE, Wording

CUTS = (5, 10, 20, 30, 40)  # percent
BANDS = [
    f"Under {CUTS[0]}%",
    *(f"{low}–{high}%" for low, high in pairwise(CUTS)),
    f"{CUTS[-1]}% or more",
]
PROBABILITY = alt.Tooltip("probability_label:N", title="Probability")
OUTLOOK = [
    alt.Tooltip("outlook_label:N", title="Outlook"),
    alt.Tooltip("surveys:N", title="Rests on"),
]


def probability_map(wording: Wording = WORLDWIDE) -> alt.LayerChart:
    """Map each country's probability of meeting the target."""
    return _map(wording, style.by_outlook(), [PROBABILITY, *OUTLOOK])


def prevalence_map(wording: Wording = WORLDWIDE) -> alt.LayerChart:
    """Map each country's prevalence in the target year."""
    tips = _estimate("mean", "Prevalence")
    if wording.is_national:
        # A nation's areas would fill only one or two of the world's bands.
        shades = alt.Color(
            "mean:Q",
            scale=alt.Scale(range=style.PREVALENCE_COLOURS[1:], zero=False),
            legend=alt.Legend(title=None, format=".1~%", orient="bottom", gradientLength=300),
        )
        is_unsurveyed = alt.when(alt.datum.band == NO_SURVEYS)
        return _map(wording, is_unsurveyed.then(alt.value(style.HATCHED)).otherwise(shades), tips)
    palette = dict(zip(BANDS, style.PREVALENCE_COLOURS, strict=True)) | {NO_SURVEYS: style.HATCHED}
    colour = style.colours(
        "band",
        palette,
        legend=style.legend(3, symbolStrokeColor=style.FAINT, symbolStrokeWidth=0.6),
    )
    return _map(wording, colour, tips)


def reductions(has_legend: bool = False, wording: Wording = WORLDWIDE) -> alt.LayerChart:
    """Rank the countries by their relative reduction, for a relative target."""
    scale = alt.Scale(domain=[-0.4, 0.8], clamp=True, nice=False)
    axis = alt.Axis(format=".0%", values=[-0.3, 0, 0.3, 0.6], orient="top")
    x = alt.X("reduction_lower:Q", scale=scale, axis=axis)
    return _ranking(wording, "reduction", "Reduction since the base year", x, has_legend)


def levels(has_legend: bool = False, wording: Wording = WORLDWIDE) -> alt.LayerChart:
    """Rank the countries by their prevalence in the target year, for an absolute target."""
    scale = alt.Scale(domain=[0, 0.6], clamp=True, nice=False)
    axis = alt.Axis(format=".0%", values=[0, 0.2, 0.4, 0.6], orient="top")
    x = alt.X("mean_lower:Q", scale=scale, axis=axis)
    return _ranking(wording, "mean", "Prevalence in the target year", x, has_legend)


def prevalences(has_legend: bool = False, wording: Wording = WORLDWIDE) -> alt.LayerChart:
    """Rank the areas by their prevalence, on a scale that fits them, beside that of their pool."""

    def rule(field: str, **look: Any) -> alt.Chart:
        """Draw a line down the chart, unless the field is 0, which packing makes half a step."""
        opacity = alt.condition(alt.datum[field] > 1 / STEPS, alt.value(1), alt.value(0))
        first = alt.Chart().transform_sample(1)
        return first.mark_rule(**look).encode(x=f"{field}:Q", opacity=opacity)

    lines = [
        rule("ceiling", strokeWidth=0),
        rule("pooled", color=style.BLUE),
        rule("limit", color=INK, strokeDash=[4, 3]),
    ]
    x = alt.X("mean_lower:Q", axis=alt.Axis(format=".1~%", tickCount=5, orient="top"))
    return _ranking(wording, "mean", "Prevalence", x, has_legend, "prevalence_rank", lines)


def paths() -> alt.LayerChart:
    """Plot one area's prevalence over time. The field `ceiling` gives all areas the same scale."""
    year = style.year_axis().axis(format="d", tickCount=3, grid=False)
    base = alt.Chart().encode(x=year)
    return style.layers(
        base.mark_point(opacity=0).encode(y=style.percent_axis("ceiling", None)),
        base.mark_area(color=style.BLUE, opacity=0.18).encode(y="lower:Q", y2="upper:Q"),
        *style.upturn(alt.Chart(), 10),
        base.mark_line(color=style.BLUE).encode(y="mean:Q"),
        alt.Chart()
        .mark_rule(color=style.ORANGE, strokeDash=[4, 3])
        .encode(y="max(target_level):Q"),
        base.mark_rule(opacity=0, strokeWidth=4).encode(
            tooltip=[
                alt.Tooltip("year:Q", title="Year", format="d"),
                percent_tip("mean", "Prevalence"),
                percent_tip("lower", "From"),
                percent_tip("upper", "To"),
            ]
        ),
        data=alt.NamedData("paths"),
    ).properties(height=130)


def _map(wording: Wording, colour: Any, tips: list[alt.Tooltip]) -> alt.LayerChart:
    """Draw a choropleth map in which small states are dots and each country links to its page."""
    if wording.is_national:  # a user's map is stored projected
        land, projection = rows("outlines"), alt.Projection(type="identity", reflectY=True)
    else:
        countries = alt.TopoDataFormat(type="topojson", feature="countries")
        land = alt.Chart(alt.NamedData("world", format=countries))
        projection = alt.Projection(type="equalEarth", rotate=[-11, 0, 0])
    fields = [
        "area_name",
        "page",
        "probability_label",
        "outlook_label",
        "surveys",
        "band",
        "mean",
        "mean_lower",
        "mean_upper",
    ]
    results = alt.LookupData(alt.NamedData("countries"), "area", fields)

    def coloured(chart: alt.Chart, key: str) -> alt.Chart:
        known = chart.transform_lookup(key, results).transform_filter("isValid(datum.area_name)")
        return known.encode(color=colour, tooltip=[style.name_tip(wording), *tips], href="page:N")

    size = alt.ExprRef("clamp(width / 20, 14, 55)")
    dots = rows("small_states").mark_circle(size=size, opacity=1, stroke=INK, strokeWidth=0.6)
    names = rows("insets").mark_text(
        baseline="top",
        dy=7,
        color=INK,
        fontSize=style.on_phone(9, 12),
        limit=alt.ExprRef("min(width, 1.2 * height) / 6"),
    )
    return style.layers(
        land.mark_geoshape(fill="white", stroke=GREY, strokeWidth=1),
        coloured(land.mark_geoshape(stroke="white", strokeWidth=0.5), "id"),
        coloured(dots.encode(longitude="longitude:Q", latitude="latitude:Q"), "area"),
        names.encode(longitude="x:Q", latitude="y:Q", text="name:N"),
    ).properties(projection=projection)


def _ranking(
    wording: Wording,
    field: str,
    title: str,
    lower: alt.X,
    has_legend: bool,
    rank: str = "rank",
    lines: Sequence[alt.Chart] = (),
) -> alt.LayerChart:
    """Plot each country's estimate of `field` and its credible interval, in order of rank.

    Unless other `lines` are given, one marks the target.
    """
    room = style.on_phone(150, 210)
    names = alt.Axis(
        ticks=False, domain=False, labelLimit=room, minExtent=room, labelFontSize=11, labelColor=INK
    )
    by_country = alt.Chart().encode(
        y=alt.Y("area_name:N", title=None, sort=alt.EncodingSortField(rank, op="min"), axis=names),
        tooltip=[style.name_tip(wording), *_estimate(field, title), PROBABILITY, *OUTLOOK],
        href="page:N",
    )
    return style.layers(
        by_country.mark_rule(color=GREY, strokeWidth=1.5).encode(
            x=lower.title(title), x2=f"{field}_upper:Q"
        ),
        *lines or [alt.Chart().mark_rule(color=INK, strokeDash=[4, 3]).encode(x="max(aim):Q")],
        by_country.mark_circle(size=55, opacity=1, stroke=INK, strokeWidth=0.5).encode(
            x=f"{field}:Q",
            color=style.by_outlook(legend=style.legend() if has_legend else None),
        ),
        data=alt.NamedData("countries"),
    ).properties(height=alt.Step(14))


def _estimate(field: str, title: str) -> list[alt.Tooltip]:
    """Return the tooltips for an estimate and the ends of its interval."""
    ends = {"lower": "From", "upper": "To"}
    return [percent_tip(field, title), *(percent_tip(f"{field}_{end}", ends[end]) for end in ends)]
