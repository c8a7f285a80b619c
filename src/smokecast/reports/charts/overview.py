"""The charts of the overview, which are also the figures for publication."""

from itertools import pairwise

import altair as alt

from smokecast.reports.charts import style
from smokecast.reports.charts.style import GREY, INK, NO_SURVEYS, percent_tip, rows

CUTS = (5, 10, 20, 30, 40)  # percent
BANDS = [
    f"Under {CUTS[0]}%",
    *(f"{low}–{high}%" for low, high in pairwise(CUTS)),
    f"{CUTS[-1]}% or more",
]
NAME = alt.Tooltip("area_name:N", title="Country")
PROBABILITY = alt.Tooltip("probability_label:N", title="Probability")
OUTLOOK = [
    alt.Tooltip("outlook_label:N", title="Outlook"),
    alt.Tooltip("surveys:N", title="Rests on"),
]


def probability_map() -> alt.LayerChart:
    """Map each country's probability of meeting the target."""
    return _map(style.by_outlook(), [NAME, PROBABILITY, *OUTLOOK])


def prevalence_map() -> alt.LayerChart:
    """Map each country's prevalence in the target year."""
    palette = dict(zip(BANDS, style.PREVALENCE_COLOURS, strict=True)) | {NO_SURVEYS: style.HATCHED}
    colour = style.colours(
        "band",
        palette,
        legend=style.legend(3, symbolStrokeColor=style.FAINT, symbolStrokeWidth=0.6),
    )
    return _map(colour, [NAME, *_estimate("mean", "Prevalence")])


def reductions(has_legend: bool = False) -> alt.LayerChart:
    """Rank the countries by their relative reduction, for a relative target."""
    scale = alt.Scale(domain=[-0.4, 0.8], clamp=True, nice=False)
    return _ranking(
        "reduction", "Reduction since the base year", scale, [-0.3, 0, 0.3, 0.6], has_legend
    )


def levels(has_legend: bool = False) -> alt.LayerChart:
    """Rank the countries by their prevalence in the target year, for an absolute target."""
    scale = alt.Scale(domain=[0, 0.6], clamp=True, nice=False)
    return _ranking("mean", "Prevalence in the target year", scale, [0, 0.2, 0.4, 0.6], has_legend)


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


def _map(colour: alt.Color, tips: list[alt.Tooltip]) -> alt.LayerChart:
    """Draw a choropleth map in which small states are dots and each country links to its page."""
    land = alt.Chart(
        alt.NamedData("world", format=alt.TopoDataFormat(type="topojson", feature="countries"))
    )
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
        return known.encode(color=colour, tooltip=tips, href="page:N")

    size = alt.ExprRef("clamp(width / 20, 14, 55)")
    dots = rows("small_states").mark_circle(size=size, opacity=1, stroke=INK, strokeWidth=0.6)
    return style.layers(
        land.mark_geoshape(fill="white", stroke=GREY, strokeWidth=1),
        coloured(land.mark_geoshape(stroke="white", strokeWidth=0.5), "id"),
        coloured(dots.encode(longitude="longitude:Q", latitude="latitude:Q"), "area"),
    ).project("equalEarth", rotate=[-11, 0, 0])


def _ranking(
    field: str, title: str, scale: alt.Scale, ticks: list[float], has_legend: bool
) -> alt.LayerChart:
    """Plot each country's estimate of `field` and its credible interval, in order of rank."""
    axis = alt.Axis(format=".0%", values=ticks, orient="top")
    room = style.on_phone(150, 210)
    names = alt.Axis(
        ticks=False, domain=False, labelLimit=room, minExtent=room, labelFontSize=11, labelColor=INK
    )
    by_country = alt.Chart().encode(
        y=alt.Y(
            "area_name:N", title=None, sort=alt.EncodingSortField("rank", op="min"), axis=names
        ),
        tooltip=[NAME, *_estimate(field, title), PROBABILITY, *OUTLOOK],
        href="page:N",
    )
    return style.layers(
        by_country.mark_rule(color=GREY, strokeWidth=1.5).encode(
            x=alt.X(f"{field}_lower:Q", title=title, scale=scale, axis=axis), x2=f"{field}_upper:Q"
        ),
        alt.Chart().mark_rule(color=INK, strokeDash=[4, 3]).encode(x="max(aim):Q"),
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
