"""Colours, axes and type. Every palette stays distinct under the common colour blindnesses."""

from typing import Any, TypeAlias

import altair as alt

from smokecast.core import formatting
from smokecast.reports.text.wording import Wording

Chart: TypeAlias = alt.Chart | alt.LayerChart | alt.FacetChart

INK, FAINT, BLUE, ORANGE, GREY = "#1d2733", "#55626f", "#0b5394", "#c65a00", "#a9aeb4"
NO_SURVEYS = "No survey data"
NONE_TO_SAY = f"{formatting.TOO_FEW} (none)"
# Hatching cannot be mistaken for a shade of the scale. Each page and figure must hold the pattern.
HATCHED = "url(#hatched)"
HATCHING = (
    '<pattern id="hatched" width="3.5" height="3.5" patternUnits="userSpaceOnUse" '
    'patternTransform="rotate(45)"><rect width="3.5" height="3.5" fill="white"/>'
    f'<rect width="1.2" height="3.5" fill="{FAINT}"/></pattern>'
)
# Blue to orange, dark at both ends. assets/report.css has the same.
OUTLOOK_COLOURS = ["#1f5c99", "#86b9dc", "#f3e7b3", "#f0a35e", "#b5460f"]
PREVALENCE_COLOURS = ["#f1eef8", "#d5cfe9", "#b3a6d5", "#8e75bd", "#6a45a0", "#3d1470"]


def rows(name: str) -> alt.Chart:
    """Start a chart of the named table, whose rows a page or a figure supplies later."""
    return alt.Chart(alt.NamedData(name))


def layers(*charts: alt.Chart, **options: Any) -> alt.LayerChart:
    """Overlay charts, with the first at the bottom."""
    return alt.LayerChart(layer=list(charts), **options)


def year_axis() -> alt.X:
    """Encode the calendar year on the x axis."""
    axis = alt.Axis(format="d", tickCount=5, grid=False, labelFlush=False)
    return alt.X("year:Q", title=None, axis=axis, scale=alt.Scale(zero=False, nice=False))


def percent_axis(field: str, title: str | None = "Prevalence") -> alt.Y:
    """Encode a proportion on the y axis, labelled in percent."""
    return alt.Y(f"{field}:Q", title=title, axis=alt.Axis(format=".1~%", tickCount=5))


def percent_tip(field: str, title: str) -> alt.Tooltip:
    """Show a proportion as a percentage in a tooltip."""
    return alt.Tooltip(f"{field}:Q", title=title, format=".1%")


def name_tip(wording: Wording) -> alt.Tooltip:
    """Show an area's name in a tooltip."""
    return alt.Tooltip("area_name:N", title=caption(wording, "Country"))


def caption(wording: Wording, text: str) -> str:
    """Reword a field's title. Vega-Lite puts it in an expression, and escapes no backslash."""
    return wording.say(text).replace("\\", "/")


def on_phone(narrow: int, wide: int) -> alt.ExprRef:
    """Choose a value by the window's width. A saved figure has no window, and counts as wide."""
    return alt.ExprRef(f"windowSize()[0] < 640 ? {narrow} : {wide}")


def legend(phone_columns: int = 2, **options: Any) -> alt.Legend:
    """Place a legend under the chart, with fewer columns on a phone."""
    return alt.Legend(title=None, orient="bottom", columns=on_phone(phone_columns, 7), **options)


def colours(field: str, palette: dict[str, str], **options: Any) -> alt.Color:
    """Colour a field by a fixed palette, which maps each value to its colour."""
    scale = alt.Scale(domain=list(palette), range=list(palette.values()))
    options.setdefault("legend", legend())
    return alt.Color(f"{field}:N", scale=scale, **options)


def by_outlook(**options: Any) -> alt.Color:
    """Colour by the band of probability, or grey without a verdict, or hatched without surveys."""
    palette = dict(zip(formatting.OUTLOOKS.values(), OUTLOOK_COLOURS, strict=True))
    palette |= {formatting.TOO_FEW: GREY, NONE_TO_SAY: HATCHED}
    options.setdefault("legend", legend(symbolStrokeColor=FAINT, symbolStrokeWidth=0.6))
    return colours("outlook_label", palette, **options)


def by_sex() -> alt.Color:
    """Colour by sex. The legend omits both sexes together, which few pages show."""
    palette = {formatting.SEXES["male"]: BLUE, formatting.SEXES["female"]: ORANGE}
    return colours(
        "who", palette | {formatting.SEXES["both"]: INK}, legend=legend(values=list(palette))
    )


def upturn(base: alt.Chart, font_size: int) -> list[alt.Chart]:
    """Shade a chart from `turn_year` to `end_year`, and write `turn_note` at its top right."""
    text: dict[str, Any] = {"align": "right", "baseline": "top", "dx": -3, "dy": 3}
    return [
        base.mark_rect(color=GREY, opacity=0.2).encode(x="max(turn_year):Q", x2="max(end_year):Q"),
        base.mark_text(**text, lineBreak="\n", fontSize=font_size, color=INK).encode(
            x="max(end_year):Q", y=alt.value(0), text="turn_note:N"
        ),
    ]


def specification(chart: Chart) -> dict[str, Any]:
    """Apply the report's style to a chart, and return its Vega-Lite specification."""
    text = {"labelColor": FAINT, "titleColor": INK, "labelFontSize": 12, "titleFontSize": 12}
    styled = (
        chart.configure(font="Helvetica, Arial, Liberation Sans, sans-serif")
        .configure_view(stroke=None)
        .configure_axis(
            **text, gridColor="#e8ebee", domainColor=GREY, tickColor=GREY, titleFontWeight="normal"
        )
        .configure_legend(**text, labelLimit=260, symbolOpacity=1)
        .configure_title(anchor="start", color=INK, subtitleColor=FAINT, fontSize=16)
    )
    # The tests validate each chart. Doing it in every run would take longer than drawing them.
    specification = styled.to_dict(validate=False)
    del specification["$schema"]
    return specification
