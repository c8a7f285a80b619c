"""The charts of the studies."""

import altair as alt

from smokecast import wording
from smokecast.reports.charts import style
from smokecast.reports.charts.checks import PERCENT
from smokecast.reports.charts.style import BLUE, GREY, INK, ORANGE, percent_axis, percent_tip, rows


def horizons() -> alt.Chart:
    palette = dict(zip(wording.METHODS.values(), [BLUE, "#56b4e9", GREY, ORANGE], strict=False))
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


def theirs() -> alt.LayerChart:
    pairs = rows("theirs")
    reach = pairs.transform_aggregate(reach="max(their_mean)").transform_calculate(origin="0")
    return style.layers(
        pairs.mark_circle(size=40, opacity=0.7, color=BLUE).encode(
            x=alt.X("their_mean:Q", title="Their estimate", axis=PERCENT),
            y=percent_axis("mean", "Ours"),
            tooltip=[
                alt.Tooltip("area_name:N", title="Country"),
                percent_tip("their_mean", "Theirs"),
                percent_tip("mean", "Ours"),
            ],
        ),
        reach.mark_rule(color=INK).encode(x="origin:Q", y="origin:Q", x2="reach:Q", y2="reach:Q"),
    ).properties(height=320)
