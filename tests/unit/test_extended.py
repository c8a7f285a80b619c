"""The extended model's own parts. Its density is in test_density.py."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit

from smokecast.core.settings import ExtendedSettings
from smokecast.models.inference.priors.hierarchy import Parameters
from smokecast.models.numerics.age_bands import quadrature
from smokecast.models.prevalence import projection
from smokecast.models.prevalence.extended import noise, survey_series
from smokecast.models.prevalence.extended.stage import ExtendedStage
from tests.support import seeded
from tests.support.extended import (
    PEOPLE,
    WOMEN,
    FixedNormals,
    bands_of,
    extended_problem,
    joint,
    stage_of,
)
from tests.support.model import small_problem

AGES = np.arange(15, 101)


@given(st.integers(0, 110), st.integers(0, 90), st.integers(0, 1000))
def test_nodes_give_the_bands_weighted_mean(start, width, seed):
    end, people = max(start + width, 15), PEOPLE * np.random.default_rng(seed).uniform(0.5, 1.5, 86)
    bands = quadrature(np.array([start]), np.array([end]), people[None], 6)

    def curve(age):
        return expit(-1 - ((age - 40) / 30) ** 2)

    weights = people * (min(start, 100) <= AGES) * (end >= AGES)
    assert np.sum(bands.weight * curve(bands.age)) == pytest.approx(
        np.average(curve(AGES), weights=weights), abs=1e-3
    )
    assert bands.share[0] == pytest.approx(weights.sum() / people.sum(), rel=1e-5)


@pytest.fixture(scope="module", params=["both definitions", "daily only"])
def prior_draws(request):
    surveys, design, region_of, priors, settings = extended_problem(
        ExtendedSettings(breaks={"c": 2010})
    )
    if request.param == "daily only":
        surveys = surveys.where(surveys.rows.definition == 0)
        design = replace(design, base_definition=0)
    region_of.update(new="x", far="unseen")
    stage, rng = ExtendedStage(surveys, design, region_of, priors, settings), seeded(0)
    draws = Parameters(*(field[None] for field in stage.posterior.prior.draw(rng, 60)))
    coefficients = {code: each[:, 0] for code, each in stage.coefficients(draws, rng)}
    return surveys, design, stage, draws, coefficients


def test_stored_coefficients_give_what_the_likelihood_fitted(prior_draws):
    surveys, design, stage, draws, coefficients = prior_draws
    rows = surveys.rows
    for draw in range(3):
        point, effects = Parameters(*(field[0, draw] for field in draws)), 0
        for sex, weight in enumerate(surveys.sex_weights.T):
            variables = stage.variables(point, sex)
            for name, labels in (
                ("survey", rows.survey),
                ("series", survey_series.series_of(rows)),
                ("wave", survey_series.waves_of(rows)),
            ):
                at = np.searchsorted(*variables[name].axes, labels)
                effects += weight * variables[name].values[at]
        fitted = expit(stage.likelihood._fit(point)[0] - effects)
        for country in stage.countries:
            is_own = rows.country == country
            means = surveys.where(is_own).expected(design, coefficients[country][:, [draw]])
            np.testing.assert_allclose(means[:, 0], fitted[is_own], atol=1e-9)


def test_current_use_is_never_below_daily_and_the_fast_projection_agrees(prior_draws):
    _, design, _, _, coefficients = prior_draws
    projector = projection.Projector(design, range(1990, 2046, 11))
    for _, draws in coefficients.values():
        values = np.array(list(projector.by_year(draws)))
        assert (values[:, 1] >= values[:, 0]).all()
        summaries, groups = projector.summarise(draws, np.tile(PEOPLE, (6, 1)), 0.95)
        assert (groups[:, :, 1] >= groups[:, :, 0]).all()
        np.testing.assert_allclose(summaries[:, 0], values.mean(axis=-1), atol=3e-5)


def test_a_row_for_both_sexes_is_the_mean_over_their_people(prior_draws):
    _, design, _, _, coefficients = prior_draws
    row = small_problem()[0].where([0])
    row = row._replace(age=np.array([49.5]), band_width=np.array([60]))  # 20 to 79
    is_inside, users = (AGES >= 20) & (AGES < 80), 0
    for people, draws in zip((PEOPLE, WOMEN), coefficients["a"], strict=True):
        values = projection.prevalence(design, np.full(86, row.year), 1.0 * AGES, draws)
        users += (people * is_inside) @ values[row.definition[0], row.product[0]]
    expected = users / np.sum((PEOPLE + WOMEN) * is_inside)
    means = joint(12, both=row).expected(design, coefficients["a"])
    np.testing.assert_allclose(means[0], expected, atol=0.005)


def test_cohorts_not_yet_surveyed_have_a_flat_effect_whose_variance_grows(prior_draws):
    _, design, stage, draws, _ = prior_draws
    columns = design.columns["cohort"]
    expected = dict(stage.coefficients(draws, FixedNormals(0)))["a"][1, 0]
    born = np.array([2060.0, 2080.0])
    longer = replace(design, last_year=2100)
    features = longer.by_age_and_cohort(2100 + 0 * born, 2100 - born)
    assert np.ptp(features["cohort_trend"]) == 0
    unseen = ~stage._is_seen[()][columns]
    assert unseen.any()
    assert (expected[:, columns[unseen]] == 0).all()
    seen = ~np.pad(unseen, (0, features["cohort"].shape[1] - len(unseen)), constant_values=True)
    assert np.ptp(features["cohort"][:, seen], axis=0).max() == 0

    born = np.array([2000.0, 2040.0, 2080.0])
    variance = np.sum(longer.by_age_and_cohort(2100 + 0 * born, 2100 - born)["cohort"] ** 2, axis=1)
    assert np.diff(variance) == pytest.approx([4, 4])


def test_a_damped_drift_is_linear_up_to_the_last_survey_and_then_decays(prior_draws):
    design = prior_draws[1]
    years = np.arange(1990, 2046)
    slopes = 10 * np.diff(design.by_year(years)["damped_drift"][:, 0])
    is_past = years[1:] <= design.last_surveyed
    assert slopes[is_past] == pytest.approx(1)
    assert slopes[~is_past] == pytest.approx(np.exp(-(np.arange(sum(~is_past)) + 0.5) / 30), 1e-3)


@pytest.mark.stochastic
def test_an_unsurveyed_country_follows_the_prior_in_which_the_sexes_move_together():
    surveys, design, region_of, priors, settings = extended_problem(ExtendedSettings())
    stage = ExtendedStage(surveys, design, region_of | {"new": "x", "twin": "x"}, priors, settings)
    prior, rng = stage.posterior.prior, seeded()
    log_precision = np.full((1, 4000, len(prior.shape)), -2 * np.log(0.2))
    log_precision[..., stage._curves.log_distance_at] = -20  # rho is 0
    draws = Parameters(np.zeros((1, 4000, len(prior.mean))), log_precision, np.zeros((1, 4000)))
    coefficients = dict(stage.coefficients(draws, rng))
    gaps = (coefficients["new"] - coefficients["twin"])[:, 0] / np.sqrt(2)

    def covariance(term):
        return np.cov(gaps[..., design.columns[term]].reshape(2, -1))

    shared, difference = np.ones((2, 2)), np.outer([-0.25, 0.75], [-0.25, 0.75])
    assert covariance("period") == pytest.approx(0.2**2 * shared, rel=0.05)
    assert covariance("coarse_period") == pytest.approx(0.2**2 * difference, rel=0.05)
    assert covariance("damped_drift") == pytest.approx((0.55 * 0.2) ** 2 * shared, rel=0.12)
    assert covariance("anyextra_intercept") == pytest.approx(
        0.7**2 * shared + 0.8**2 * difference, abs=0.1
    )


def test_a_held_out_row_may_lie_outside_the_fitted_years(prior_draws):
    features = prior_draws[1].by_year(np.array([1950, 1990, 2045, 2080]))["period"]
    assert features[[0, 3]] == pytest.approx(features[[1, 2]])


def test_a_break_gives_a_step_to_its_own_area_only():
    stage = stage_of(settings := ExtendedSettings(breaks={"World": 2030, "c": 2010}))
    steps = extended_problem(settings)[1].columns["break_step"]
    draws = Parameters(*(field[None] for field in stage.posterior.prior.draw(seeded(), 5)))
    values = {code: each[..., steps] for code, each in stage.coefficients(draws, seeded())}
    for code, each in values.items():
        assert (each[..., 0] == values["a"][0, ..., 0]).all()
        assert each[..., 0].all()
        assert each[..., 1].any() == (code == "c")


def test_a_reported_zero_is_no_outlier_and_large_samples_count_for_more():
    rows = small_problem()[0].where(np.arange(2))._replace(sample_size=np.array([100.0, 3000.0]))
    small, large = noise.scale(rows, bands_of(rows), np.ones(2, int), ExtendedSettings())
    assert small > 2.5 * large
    # None of 100, where 1% smoke.
    assert (
        abs(
            noise.arcsine_transform(logit(np.array(0.001)))
            - noise.arcsine_transform(logit(np.array(0.01)))
        )
        < 2 * small
    )
