"""The extended model's own parts. Its density is in test_density.py."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit

from smokecast.core.settings import ExtendedSettings, PriorSettings, SamplerSettings
from smokecast.models.inference.mcmc import sampling
from smokecast.models.inference.priors.hierarchy import Parameters
from smokecast.models.numerics.age_bands import midpoints, quadrature
from smokecast.models.prevalence import naming, projection, simulation
from smokecast.models.prevalence.design import Rows
from smokecast.models.prevalence.extended import noise, survey_series
from smokecast.models.prevalence.extended.stage import ExtendedStage
from smokecast.models.prevalence.reference.global_stage import GlobalStage
from tests.support import seeded
from tests.support.extended import PEOPLE, bands_of, extended_problem, with_periods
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


@pytest.fixture(scope="module")
def prior_draws():
    arguments = extended_problem(ExtendedSettings(breaks={"c": 2010}))
    arguments[3].update(new="x", far="unseen")
    stage, rng = ExtendedStage(*arguments), seeded(0)
    draws = Parameters(*(field[None] for field in stage.posterior.prior.draw(rng, 60)))
    return arguments, stage, draws, {code: each[0] for code, each in stage.coefficients(draws, rng)}


def test_stored_coefficients_give_what_the_likelihood_fitted(prior_draws):
    (rows, bands, design, *_), stage, draws, coefficients = prior_draws
    for draw in range(3):
        point = Parameters(*(field[0, draw] for field in draws))
        variables, effects = stage.variables(point), 0
        for name, labels in (
            ("survey", rows.survey),
            ("series", survey_series.series_of(rows)),
            ("wave", survey_series.waves_of(rows)),
        ):
            effects += variables[name].values[np.searchsorted(*variables[name].axes, labels)]
        fitted = expit(stage.likelihood._fit(point)[0] - effects)
        for country in stage.countries:
            is_own = rows.country == country
            own = rows.where(is_own)
            means = projection.over_bands(
                design, coefficients[country][[draw]], own.year, bands.where(is_own)
            )
            np.testing.assert_allclose(
                means[own.definition, own.product, range(is_own.sum()), 0],
                fitted[is_own],
                atol=1e-9,
            )


def test_current_use_is_never_below_daily_and_the_fast_projection_agrees(prior_draws):
    (_, _, design, *_), _, _, coefficients = prior_draws
    projector = projection.Projector(design, range(1990, 2046, 11))
    for draws in coefficients.values():
        values = np.array(list(projector.by_year(draws)))
        assert (values[:, 1] >= values[:, 0]).all()
        summaries, groups = projector.summarise(draws, np.tile(PEOPLE, (6, 1)), 0.95)
        assert (groups[:, :, 1] >= groups[:, :, 0]).all()
        np.testing.assert_allclose(summaries[:, 0], values.mean(axis=-1), atol=3e-5)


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


@pytest.mark.stochastic
def test_a_break_follows_a_tax_shock_and_the_reference_model_does_not():
    rows, design, region_of, truth = small_problem()
    rng, edges = seeded(1), simulation.BAND_EDGES[1]
    waves = [simulation.Wave("a", "yearly", year, edges, [(1, 0)]) for year in range(1998, 2023)]
    yearly = simulation.rows_of(waves)

    def true_logit(year, age):
        values = projection.prevalence(design, year, age, truth["a"][None])
        return logit(values[1, 0, :, 0]) - 0.6 * (year >= 2012)

    yearly = yearly._replace(logit=rng.normal(true_logit(yearly.year, yearly.age), 0.04))
    rows = Rows(*map(np.concatenate, zip(rows.where(rows.country != "a"), yearly, strict=True)))
    settings = ExtendedSettings(breaks={"a": 2012}, knot_spacing=3)
    periodic, priors = with_periods(design, settings), PriorSettings()
    models = {
        periodic: ExtendedStage(rows, bands_of(rows), periodic, region_of, priors, settings),
        design: GlobalStage(rows, design, region_of, priors),
    }

    years, age, falls = np.array([2009, 2014]), np.full(2, 35.0), []
    for its_design, stage in models.items():
        fit = sampling.fit(
            stage.posterior,
            lambda draws, stage=stage: naming.columns(stage.variables(draws)),
            sampling.SamplerConfig(200, 150, 0.85),
            SamplerSettings(chains=2, attempts=1, min_ess=0, max_rhat=2),
            rng,
        )
        draws = dict(stage.coefficients(fit.draws, rng))["a"].reshape(-1, len(its_design.names))
        before, after = logit(projection.over_bands(its_design, draws, years, midpoints(age))[1, 0])
        falls.append(np.mean(before - after))
    true_fall = -np.diff(true_logit(years, age)).item()
    print(f"true fall {true_fall:.2f}, extended {falls[0]:.2f}, reference {falls[1]:.2f}")
    assert falls[0] == pytest.approx(true_fall, abs=0.12)
    assert falls[1] < true_fall - 0.3
