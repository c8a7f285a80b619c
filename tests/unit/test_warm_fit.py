"""A fit that begins from the last one's modes and adaptation."""

import numpy as np
import pytest

from smokecast.core.settings import PriorSettings, SamplerSettings
from smokecast.model_io import warm_start_file
from smokecast.models.inference.mcmc import sampling
from smokecast.models.prevalence import naming
from smokecast.models.prevalence.reference.global_stage import GlobalStage
from tests.support import seeded
from tests.support.model import small_problem

SETTINGS = SamplerSettings(global_warmup=200, global_samples=300, search_starts=0, min_ess=200)


def stage_of(change_fn=lambda rows: rows, **priors):
    rows, design, region_of, _ = small_problem()
    return GlobalStage(change_fn(rows), design, region_of, PriorSettings(**priors))


def fit(stage, warm_start=None):
    phases = set()
    result = sampling.fit(
        stage.posterior,
        lambda draws: naming.columns(stage.variables(draws)),
        sampling.SamplerConfig.for_stage("global", SETTINGS),
        SETTINGS,
        seeded(int(warm_start is None)),
        lambda _, phase: phases.add(phase),
        warm_start,
    )
    return result, phases


def layout(stage):
    return warm_start_file.layout(stage.posterior.prior, stage.variables)


@pytest.fixture(scope="module")
def earlier():
    return fit(stage_of())[0]


@pytest.mark.stochastic
def test_a_warm_fit_skips_warm_up_and_follows_the_new_data(earlier):
    stage = stage_of(lambda rows: rows._replace(logit=rows.logit + (rows.country == "c")))
    (cold, _), (warm, phases) = fit(stage), fit(stage, earlier.next_start)
    assert "warm-up 1" not in phases
    assert warm.meets(SETTINGS)

    def gap(first, second):
        """The largest difference of posterior means, in Monte Carlo standard errors."""
        draws = [naming.columns(stage.variables(each.draws)) for each in (first, second)]
        variance = draws[0].var(axis=(0, 1)) / first.diagnostics.ess_bulk
        variance += draws[1].var(axis=(0, 1)) / second.diagnostics.ess_bulk
        return np.max(np.abs(draws[0].mean((0, 1)) - draws[1].mean((0, 1))) / np.sqrt(variance))

    assert gap(cold, warm) < 5.5 < gap(cold, earlier)


def test_chains_warm_up_afresh_if_the_modes_that_hold_the_mass_have_changed(earlier):
    start = earlier.next_start
    two_modes = start._replace(modes=start.modes[[0, 0]], log_masses=np.zeros(2))
    assert "warm-up 1" in fit(stage_of(), two_modes)[1]


def test_the_file_serves_only_a_fit_of_the_same_parameters(earlier, tmp_path):
    warm_start_file.write(tmp_path, earlier, layout(stage_of()))
    path = tmp_path / warm_start_file.NAME
    corrected = stage_of(lambda rows: rows._replace(logit=rows.logit + 0.1))
    read = warm_start_file.read(path, layout(corrected))
    for field, expected in zip(read, earlier.next_start, strict=True):
        np.testing.assert_array_equal(field, expected, strict=True)
    renamed = stage_of(lambda rows: rows._replace(survey=np.char.add(rows.survey, "!")))
    assert warm_start_file.read(path, layout(renamed)) is None
    # The earlier draws could lie beyond a new bound.
    assert warm_start_file.read(path, layout(stage_of(tail_slope_max=-0.01))) is None
