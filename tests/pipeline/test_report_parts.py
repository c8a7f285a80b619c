"""The report's texts, pooled means, charts and packed tables, without a browser."""

import json

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smokecast.core import formatting
from smokecast.reports import site
from smokecast.reports.common import packing
from smokecast.reports.common.context import ReportContext
from smokecast.reports.pages import ages, cautions
from smokecast.storage import warehouse
from tests.support.commands import query


def test_cautions_name_one_survey_old_data_and_a_poor_fit(published):
    with warehouse.reading(published.warehouse) as connection:
        context = ReportContext(connection)
        context.data_availability = context.data_availability.with_columns(
            num_surveys=pl.when(sex="male").then(1).otherwise(5),
            last_year=pl.when(sex="male").then(2015).otherwise(2016),
            rmse=pl.when(sex="male").then(0.049).otherwise(0.081),
        )
        texts = cautions.country_cautions(context, "nor")
    assert [text.split(".")[0] for text in texts[:3]] == [
        "Only one survey of men, in 2015",
        "The data for men are old: the last survey was in 2015",
        "The model fits the surveys of women poorly: "
        "its typical error is about 8 percentage points",
    ]


def test_pooled_means_equal_the_weighted_draws(published):
    with warehouse.reading(published.warehouse) as connection:
        context = ReportContext(connection)
        pool = ages.read(context, "isl")[0]
        for country in ("dnk", "nor", "swe"):
            pool = pool.join(ages.read(context, country)[0])
    shares = query(published, "from standard_population")["share"].to_numpy()
    for weighting, means in pool.trends(shares).items():
        expected = f"""from prevalence where area = 'Northern Europe' and weighting = '{weighting}'
            order by sex = 'both', sex, definition, product, year"""
        assert means[0].ravel() == pytest.approx(
            query(published, expected)["mean"].to_numpy(), abs=1e-5
        )


def test_charts_obey_the_vega_lite_schema():
    for chart in site.charts().values():
        assert chart.to_dict(validate=True)["$schema"]


@given(st.floats(-2, 2))
def test_packing_never_changes_a_shown_digit(value):
    packed = json.loads(packing.pack({"t": pl.DataFrame({"x": [value]})}))
    shown = (packed["t"]["x"]["steps"][0] + 0.5) / packing.STEPS
    # A value on the very edge may go either way.
    assert formatting.percent(shown) in {
        formatting.percent(value + nudge) for nudge in (-1e-12, 1e-12)
    }
