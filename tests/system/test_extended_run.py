"""The extended model, as a user runs it."""

from collections import Counter

import numpy as np
import polars as pl
import pytest

import smokecast
from tests.support.analyses import SHORT
from tests.support.commands import query


@pytest.mark.stochastic
def test_the_extended_model_runs_through_the_same_tables_report_and_exports(world, tmp_path):
    config = world.config.with_name("extended.toml")
    projection = world.config.read_text().partition("[projection]")
    config.write_text(SHORT + "".join(projection[1:]) + "[extended]\nbreaks = { nor = 2015 }")
    summary = world.run(tmp_path, model="extended", config=config, until="viz")
    assert Counter(summary.computed) == {"joint_fit": 1, "projection": 4, "targets": 4}
    assert "has one stage" in summary.report.with_name("checks.html").read_text()
    assert query(summary, "select distinct stage from prevalence").item() == "global"
    assert (
        len(query(summary, "from model_selection"))
        == len(query(summary, "from country_priors"))
        == 0
    )

    macro = """
        select avg(prevalence) from age_draws('nor', 2030) group by sex, definition,
        product, age order by sex, definition, product, age
    """
    stored = """
        select mean from age_prevalence where country = 'nor' and year = 2030 order by sex,
        definition, product, age
    """
    np.testing.assert_allclose(query(summary, macro), query(summary, stored), atol=1e-5)
    # The one row for both sexes is a copy of a Danish men's row, and so not true of the women.
    assert query(summary, "select country from fitted where sex = 'both'").item() == "dnk"
    both = query(
        summary,
        """from prevalence semi join observations
            on area = country and prevalence.sex = observations.sex
        where weighting = 'crude' and year <= 2020""",
    ).join(
        world.truth.rename({"country": "area"}), on=["area", "sex", "year", "definition", "product"]
    )
    assert both.select((pl.col("mean") - pl.col("prevalence")).abs().mean()).item() < 0.04
    assert (smokecast.export(tmp_path) / "posteriors" / "global_male.nc").exists()
