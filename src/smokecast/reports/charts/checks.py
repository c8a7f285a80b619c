"""The charts of convergence diagnostics and model fit."""

import altair as alt

from smokecast.reports.charts import style
from smokecast.reports.charts.style import BLUE, INK, ORANGE, percent_axis, rows
from smokecast.reports.text.wording import WORLDWIDE, Wording

PERCENT = alt.Axis(format=".0%", tickCount=5)


def fits() -> alt.Chart:
    """Plot each fit's largest R-hat against its smallest effective sample size."""
    return (
        rows("fits")
        .mark_point(filled=True, opacity=0.7)
        .encode(
            x=alt.X("min_ess:Q", title="Smallest effective sample size"),
            y=alt.Y(
                "max_rhat:Q",
                title="Largest R-hat",
                scale=alt.Scale(domainMin=1, zero=False),
                axis=alt.Axis(format=".3~f", tickCount=5),
            ),
            color=style.by_sex(),
            shape=alt.Shape("stage:N", legend=style.legend()),
            size=alt.condition("datum.is_global", alt.value(220), alt.value(35)),
            tooltip=[
                alt.Tooltip("name:N", title="Fit"),
                alt.Tooltip("max_rhat:Q", title="R-hat", format=".3f"),
                alt.Tooltip("min_ess:Q", title="ESS", format=",.0f"),
            ],
        )
        .properties(height=260)
    )


def trace() -> alt.Chart:
    """Plot the trace of one parameter, with a line for each chain."""
    palette = alt.Scale(range=[BLUE, ORANGE, "#56b4e9", INK, "#cc79a7", "#009e73"])
    return (
        rows("traces")
        .mark_line(strokeWidth=0.7, opacity=0.8)
        .encode(
            x=alt.X(
                "draw:Q",
                title="Stored draw of each chain",
                axis=alt.Axis(grid=False, tickCount=5),
                scale=alt.Scale(nice=False),
            ),
            y=alt.Y("value:Q", title=None, scale=alt.Scale(zero=False), axis=alt.Axis(tickCount=4)),
            color=alt.Color("chain:N", scale=palette, legend=None),
        )
        .properties(height=110)
    )


def agreement() -> alt.LayerChart:
    """Plot observed against fitted prevalence as a two-dimensional histogram."""
    cells = rows("agreement").transform_calculate(
        right="datum.fitted + datum.side", top="datum.observed + datum.side"
    )
    shade = alt.Scale(type="log", range=style.PREVALENCE_COLOURS[1:])
    diagonal = cells.transform_aggregate(diagonal="max(right)").transform_calculate(origin="0")
    return style.layers(
        cells.mark_rect().encode(
            x=alt.X("fitted:Q", title="Fitted", axis=PERCENT),
            x2="right:Q",
            y=percent_axis("observed", "Observed"),
            y2="top:Q",
            color=alt.Color(
                "count:Q", scale=shade, legend=alt.Legend(title="Survey rows", orient="bottom")
            ),
        ),
        diagonal.mark_rule(color=ORANGE).encode(
            x="origin:Q", y="origin:Q", x2="diagonal:Q", y2="diagonal:Q"
        ),
    ).properties(height=300)


def residuals() -> alt.LayerChart:
    """Plot the mean and the central 80% of the residuals in each group of survey rows."""
    points = alt.X("lower:Q", title="Percentage points")
    base = alt.Chart().encode(
        y=alt.Y("group:N", title=None, sort=None),
        yOffset=alt.YOffset("who:N"),
        color=style.by_sex(),
    )
    return style.layers(
        alt.Chart().mark_rule(color=INK).encode(x=alt.datum(0)),
        base.mark_rule(strokeWidth=2).encode(x=points, x2="upper:Q"),
        base.mark_circle(size=45, opacity=1).encode(
            x="mean:Q",
            tooltip=[
                alt.Tooltip("mean:Q", title="Mean (points)", format=".1f"),
                alt.Tooltip("count:Q", title="Survey rows", format=","),
            ],
        ),
        data=alt.NamedData("residuals"),
    ).properties(height=280)


def predictive() -> alt.LayerChart:
    """Plot the distribution of observed prevalence against that of replicated surveys."""
    middle = alt.X("middle:Q", title="Prevalence in a survey row", axis=PERCENT)
    base = rows("predictive").encode(x=middle)
    return style.layers(
        base.mark_area(color=BLUE, opacity=0.2).encode(
            y=percent_axis("lower", "Share of rows"), y2="upper:Q"
        ),
        base.mark_line(color=BLUE).encode(y="median:Q"),
        base.mark_circle(color=INK, opacity=1, size=35).encode(y="observed:Q"),
    ).properties(height=190)


def selection(wording: Wording = WORLDWIDE) -> alt.LayerChart:
    """Plot the country stage's RMSE against the global stage's, for each country and sex."""
    scale, axis = alt.Scale(type="sqrt"), alt.Axis(values=[0, 1, 2, 5, 10, 15, 20, 30, 50])
    fits, stages = rows("selection"), wording.stages.values()
    across, up = (
        style.caption(wording, f"{each} stage's RMSE (points)") for each in ("Global", "Country")
    )
    diagonal = fits.transform_aggregate(diagonal="max(global)").transform_calculate(origin="0")
    return style.layers(
        fits.mark_circle(size=40, opacity=0.7).encode(
            x=alt.X("global:Q", title=across, scale=scale, axis=axis),
            y=alt.Y("country:Q", title=up, scale=scale, axis=axis),
            color=style.colours("selected", dict(zip(stages, [BLUE, ORANGE], strict=True))),
            tooltip=[
                style.name_tip(wording),
                alt.Tooltip("who:N", title="Sex"),
            ],
        ),
        diagonal.mark_rule(color=INK).encode(
            x="origin:Q", y="origin:Q", x2="diagonal:Q", y2="diagonal:Q"
        ),
    ).properties(height=300)
