"""A small fitting problem, and plain restatements of the model to check against."""

import numpy as np
import polars as pl
from scipy.special import expit, logit

from smokecast.core.settings import DesignSettings
from smokecast.models.prevalence import simulation
from smokecast.models.prevalence.design import Design


def small_problem(seed=0):
    """Rows, design, regions and true coefficients for six countries in three regions."""
    rng = np.random.default_rng(seed)
    region_of = {"a": "x", "b": "x", "c": "y", "d": "y", "e": "y", "f": "z"}
    rows = simulation.rows_of(
        simulation.plan_surveys(list(region_of), simulation.Scale(6, 14, 500), rng)
    )
    design = Design.from_rows(rows.year, rows.age, DesignSettings())
    truth = simulation.true_coefficients(design, region_of, -0.7, rng)
    rows = rows._replace(logit=logit(simulation.observe(rows, design, truth, rng)))
    return rows, design, region_of, truth


def plain_prevalence(design, coefficients, year, age, is_current, survey=0.0):
    """The model's equations by position and in double precision: (products, points, draws)."""
    main, products = design.features(np.asarray(year, float), np.asarray(age, float))
    current = np.outer(is_current, coefficients[:, 0])
    m1 = main @ coefficients[:, 1:11].T + products @ coefficients[:, 11:27].T + current + survey
    m2 = main @ coefficients[:, 27:37].T + 0.3 * current
    m3 = main @ coefficients[:, 37:47].T + 0.3 * current
    cigarettes = expit(m1)
    smoked = cigarettes + expit(m2) * (1 - cigarettes)
    return np.array([cigarettes, smoked, smoked + expit(m3) * (1 - smoked)])


def assert_matches_reference(estimates, real_data):
    """`estimates` holds men's crude current use: area, product, year, mean, sd and probability."""
    expected = pl.read_csv(real_data / "expected" / "reference_global_men.csv")
    both = expected.rename({"country": "area"}).join(
        estimates, on=["area", "product", "year"], suffix="_ours"
    )
    assert len(both) == len(expected) == 187 * 6
    means = ((both["mean_ours"] - both["mean"]).abs() < 0.2 * both["sd"]).mean()
    sds = ((both["sd_ours"] / both["sd"] - 1).abs() < 0.15).mean()
    gap = (both["probability"] - both["prob_30pct_fall"]).abs().mean()
    print(f"means within 0.2 sd: {means:.1%}; sds within 15%: {sds:.1%}; probability gap {gap:.4f}")
    assert means >= 0.99
    assert sds >= 0.95
    assert gap <= 0.03


def derivatives(state, iota, rho, chi, omega):
    others, current, former = state
    return np.array(
        [
            -(iota + omega) * others + rho * current,
            iota * others - (rho + chi + omega) * current,
            rho * current - omega * former,
        ]
    )
