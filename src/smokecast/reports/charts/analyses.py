"""The charts of the backtest, the comparison, the transitions and the impact."""

import altair as alt

from smokecast.core import formatting
from smokecast.reports.charts import style
from smokecast.reports.charts.checks import PERCENT
from smokecast.reports.charts.style import BLUE, GREY, INK, ORANGE, percent_axis, percent_tip, rows
from smokecast.reports.text.wording import WORLDWIDE, Wording


def horizons(wording: Wording = WORLDWIDE) -> alt.Chart:
    """Plot each method's backtest score against the forecast horizon."""
    palette = dict(zip(wording.methods.values(), [BLUE, "#56b4e9", GREY, ORANGE], strict=False))
    return (
        rows("horizons")
        .mark_line(point=True)
        .encode(
            x=alt.X("part:O", title="Years after the cutoff", axis=alt.Axis(labelAngle=0)),
            y=alt.Y("value:Q", title="Percentage points"),
            color=style.colours(
                "method", palette, legend=alt.Legend(title=None, orient="bottom", columns=1)
            ),
            tooltip=["method:N", alt.Tooltip("value:Q", format=".2f")],
        )
        .properties(height=260)
    )


def reliability(wording: Wording = WORLDWIDE) -> alt.LayerChart:
    """Plot how often events happened against their forecast probability, with the diagonal."""
    points, scale = rows("reliability"), alt.Scale(domain=[0, 1])
    axis = alt.Axis(format=".0%", values=[0, 0.1, 0.3, 0.5, 0.7, 0.9, 1])
    palette = {formatting.METHODS["reference"]: BLUE, formatting.METHODS["extended"]: ORANGE}
    base = points.encode(
        x=alt.X("probability:Q", title="Forecast probability", scale=scale, axis=axis),
        color=style.colours("method", palette),
    )
    frequency = alt.Y("frequency:Q", title="Observed frequency", scale=scale, axis=axis)
    diagonal = points.transform_aggregate(count="count()").transform_calculate(start="0", end="1")
    return style.layers(
        diagonal.mark_rule(color=GREY, strokeDash=[4, 3]).encode(
            x="start:Q", y="start:Q", x2="end:Q", y2="end:Q"
        ),
        base.mark_rule(opacity=0.6).encode(y="lower:Q", y2="upper:Q"),
        base.mark_line(point=True).encode(
            y=frequency,
            tooltip=[
                "method:N",
                percent_tip("probability", "Mean probability"),
                percent_tip("frequency", "Happened"),
                alt.Tooltip("num_events:Q", title="Events"),
                alt.Tooltip("num_countries:Q", title=style.caption(wording, "Countries")),
            ],
        ),
    ).properties(height=280)


def comparison(wording: Wording = WORLDWIDE) -> alt.LayerChart:
    """Plot the published estimates against external ones, with the line of equality."""
    pairs = rows("comparison")
    diagonal = pairs.transform_aggregate(diagonal="max(their_mean)").transform_calculate(origin="0")
    return style.layers(
        pairs.mark_circle(size=40, opacity=0.7, color=BLUE).encode(
            x=alt.X("their_mean:Q", title="External estimate", axis=PERCENT),
            y=percent_axis("mean", "smokecast estimate"),
            tooltip=[
                style.name_tip(wording),
                percent_tip("their_mean", "External"),
                percent_tip("mean", "smokecast"),
            ],
        ),
        diagonal.mark_rule(color=INK).encode(
            x="origin:Q", y="origin:Q", x2="diagonal:Q", y2="diagonal:Q"
        ),
    ).properties(height=320)


def transitions() -> alt.LayerChart:
    """Plot an initiation rate, a cessation rate or a smoking status over time, by sex."""
    return _bands("transitions", style.by_sex(), percent_axis("lower", None)).properties(height=190)


def scenario_paths() -> alt.LayerChart:
    """Plot smoking prevalence over time under each scenario."""
    return _by_scenario("scenario_paths", percent_axis("lower")).properties(height=320)


def scenario_impacts() -> alt.LayerChart:
    """Plot each scenario's yearly deaths averted, cases averted or life-years gained."""
    y = alt.Y("lower:Q", title="Per year", axis=alt.Axis(format="~s", tickCount=5))
    return _by_scenario("scenario_impacts", y).properties(height=210)


def validation() -> alt.LayerChart:
    """Plot the simulated baseline against its calibration targets, by age group and sex."""
    ages = alt.X("ages:O", title="Age", axis=alt.Axis(labelAngle=0))
    base = rows("validation").encode(x=ages, color=style.by_sex())
    tips = [alt.Tooltip(f"{name}:Q", format=",.1f") for name in ("simulated", "target")]
    return style.layers(
        base.mark_line().encode(y=alt.Y("target:Q", title=None, axis=alt.Axis(tickCount=4))),
        base.mark_circle(size=55, opacity=1).encode(y="simulated:Q", tooltip=tips),
    ).properties(height=170)


def _bands(table: str, colour: alt.Color, lower: alt.Y) -> alt.LayerChart:
    """Plot means over time as lines, with their intervals as bands."""
    base = rows(table).encode(x=style.year_axis(), color=colour)
    return style.layers(
        base.mark_area(opacity=0.15).encode(y=lower, y2="upper:Q"),
        base.mark_line(strokeWidth=2).encode(y="mean:Q"),
    )


def _by_scenario(table: str, lower: alt.Y) -> alt.LayerChart:
    """Plot a line and a band for each scenario.

    The page supplies the scenarios' names, so that each keeps its colour in a chart that lacks the
    baseline.
    """
    palette = [GREY, BLUE, ORANGE, "#009e73", "#cc79a7", "#56b4e9", INK]
    scale = alt.Scale(domain=alt.ExprRef("scenarios"), range=palette)
    colour = alt.Color(
        "scenario:N", scale=scale, legend=alt.Legend(title=None, orient="bottom", columns=2)
    )
    return _bands(table, colour, lower).add_params(alt.param(name="scenarios", value=[]))
