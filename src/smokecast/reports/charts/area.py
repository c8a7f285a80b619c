"""The charts of a country's or a region's page."""

from typing import Any

import altair as alt

from smokecast.reports.charts import style
from smokecast.reports.charts.style import BLUE, GREY, INK, ORANGE, percent_axis, percent_tip, rows
from smokecast.reports.text.wording import WORLDWIDE, Wording

YEAR = alt.Tooltip("year:Q", title="Year", format="d")
ALL_AGES, SOME_AGES, OTHER = (
    "Survey of all ages",
    "Survey of some ages",
    "Survey of another indicator",
)


def trend(wording: Wording = WORLDWIDE) -> alt.LayerChart:
    """Plot prevalence over time with its credible interval, the target and the surveys."""
    estimate = rows("trend").encode(x=style.year_axis())
    lines = rows("targets").encode(y="level:Q")
    # The page sets this to the reader's choice.
    indicator = alt.param(name="indicator", value="")
    kinds = [ALL_AGES, SOME_AGES, OTHER]
    surveys = (
        rows("surveys")
        .transform_calculate(
            kind=f"datum.surveyed != indicator ? '{OTHER}' : "
            f"datum.is_all_ages ? '{ALL_AGES}' : '{SOME_AGES}'"
        )
        .mark_point(filled=True, size=50, opacity=0.8, stroke="white", strokeWidth=0.5)
        .encode(
            x="year:Q",
            y="prevalence:Q",
            color=style.colours(
                "kind", dict(zip(kinds, [INK, INK, GREY], strict=True)), legend=style.legend(1)
            ),
            shape=alt.Shape(
                "kind:N",
                scale=alt.Scale(domain=kinds, range=["circle", "triangle", "diamond"]),
                legend=style.legend(1),
            ),
            order=alt.Order("kind:N", sort="descending"),
            tooltip=[
                style.name_tip(wording),
                alt.Tooltip("title:N", title="Survey"),
                YEAR,
                alt.Tooltip("measure:N", title="Indicator"),
                alt.Tooltip("ages:N", title="Ages"),
                percent_tip("prevalence", "Prevalence"),
            ],
        )
    )
    tips = [
        percent_tip(*each)
        for each in {"mean": "Prevalence", "lower": "From", "upper": "To"}.items()
    ]
    return (
        style.layers(
            estimate.mark_area(color=BLUE, opacity=0.18).encode(
                y=percent_axis("lower"), y2="upper:Q"
            ),
            *style.upturn(rows("upturns"), 13),
            estimate.mark_line(color=BLUE, strokeWidth=2.5).encode(y="mean:Q"),
            estimate.mark_rule(opacity=0, strokeWidth=8).encode(tooltip=[YEAR, *tips]),
            lines.mark_rule(color=ORANGE, strokeDash=[5, 3]).encode(x="start:Q", x2="year:Q"),
            lines.mark_point(color=ORANGE, shape="cross", filled=True, opacity=1, size=70).encode(
                x="year:Q"
            ),
            surveys,
        )
        .add_params(indicator)
        .properties(height=340)
    )


def profile(wording: Wording = WORLDWIDE) -> alt.LayerChart:
    """Plot prevalence by age for one indicator and year, with the surveys' age bands.

    The sex is in the field `who`, so the reader's choice of sex does not filter it.
    """
    age = alt.X(
        "age:Q",
        title="Age",
        scale=alt.Scale(domain=[10, 100], nice=False),
        axis=alt.Axis(grid=False, tickCount=5),
    )
    estimate = rows("profiles").encode(x=age, color=style.by_sex())
    return style.layers(
        estimate.mark_area(opacity=0.15).encode(y=percent_axis("lower"), y2="upper:Q"),
        estimate.mark_line(strokeWidth=1.5).encode(y="mean:Q"),
        rows("bands")
        .transform_calculate(stop="datum.end_age + 1")
        .mark_rule(strokeWidth=3.5, opacity=0.7, clip=True)
        .encode(
            x="start_age:Q",
            x2="stop:Q",
            y="prevalence:Q",
            color=style.by_sex(),
            tooltip=[
                style.name_tip(wording),
                alt.Tooltip("title:N", title="Survey"),
                alt.Tooltip("start_age:Q", title="From age"),
                alt.Tooltip("end_age:Q", title="To age"),
                percent_tip("prevalence", "Prevalence"),
            ],
        ),
    ).properties(height=210)


def heatmap(age_step: int) -> alt.LayerChart:
    """Plot prevalence by age and year, with a line for each of a few birth cohorts."""
    age = alt.Y(
        "age:Q",
        title="Age",
        scale=alt.Scale(zero=False, nice=False),
        axis=alt.Axis(grid=False, tickCount=5),
    )
    colour = alt.Color(
        "mean:Q",
        scale=alt.Scale(range=style.PREVALENCE_COLOURS, zero=True),
        legend=alt.Legend(title="Prevalence", format=".1~%", orient="bottom", tickCount=4),
    )
    # Cells overlap a little, lest seams show between them.
    ends = {"next_year": "datum.year + 1.1", "next_age": f"datum.age + {age_step + 0.2}"}
    cohorts = rows("cohorts").encode(x="year:Q", y="age:Q")
    label: dict[str, Any] = {
        "align": "left",
        "baseline": "bottom",
        "dx": 3,
        "dy": -14,
        "fontSize": 12,
    }
    return style.layers(
        rows("heat")
        .transform_calculate(**ends, born="datum.year - datum.age")
        .mark_rect()
        .encode(
            x=style.year_axis(),
            x2="next_year:Q",
            y=age,
            y2="next_age:Q",
            color=colour,
            tooltip=[
                YEAR,
                alt.Tooltip("age:Q", title="Age"),
                alt.Tooltip("born:Q", title="Born", format="d"),
                percent_tip("mean", "Prevalence"),
            ],
        ),
        cohorts.mark_rule(color="white", strokeWidth=1.5).encode(x2="last_year:Q", y2="last_age:Q"),
        cohorts.mark_text(**label, stroke="white", strokeWidth=3, opacity=0.85).encode(
            text="label:N"
        ),
        cohorts.mark_text(**label, color=INK).encode(text="label:N"),
    ).properties(height=320)


def stages(wording: Wording = WORLDWIDE) -> alt.Chart:
    """Plot the trends of the global stage and the country stage together."""
    names = list(wording.stages.values())
    dashes = alt.Scale(domain=names, range=[[1, 0], [6, 3]])
    return (
        rows("stages")
        .mark_line(strokeWidth=2.5)
        .encode(
            x=style.year_axis(),
            y=percent_axis("mean"),
            color=style.colours("stage", dict(zip(names, [BLUE, ORANGE], strict=True))),
            strokeDash=alt.StrokeDash("stage:N", scale=dashes, legend=style.legend()),
        )
        .properties(height=320)
    )
