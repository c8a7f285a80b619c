"""Tests the compiled R-hat and ESS against ArviZ, and on degenerate draws."""

import arviz
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from smokecast.models.monte_carlo.diagnostics import diagnose
from tests.support import seeded


@given(
    seed=st.integers(0, 1000),
    chains=st.integers(2, 5),
    length=st.integers(20, 300),
    autocorrelation=st.floats(-0.8, 0.98),
    gap=st.sampled_from([0, 3]),
    decimals=st.sampled_from([1, 12]),
)
def test_equal_to_arviz(seed, chains, length, autocorrelation, gap, decimals):
    draws = lfilter(
        [1], [1, -autocorrelation], np.random.default_rng(seed).normal(size=(3, chains, length))
    )
    draws[:, 0] += gap
    # One decimal gives ties, as rejections do. The jitter keeps them off the tail quantiles.
    draws = np.where(np.abs(draws) < 0.5, draws.round(decimals), draws)
    ours = diagnose(np.moveaxis(draws, 0, -1))
    for index, each in enumerate(draws):
        assert ours.rhat[index] == pytest.approx(arviz.rhat(each))
        assert ours.ess_bulk[index] == pytest.approx(arviz.ess(each, method="bulk"))
        assert ours.ess_tail[index] == pytest.approx(arviz.ess(each, method="tail"))


def test_chains_that_never_move_fail_and_give_no_nan():
    draws = np.zeros((4, 50, 2))
    draws[:, :, 1] = np.arange(4)[:, None]
    result = diagnose(draws)
    assert (result.rhat > 2).all()
    assert (result.ess_bulk < 10).all()
    assert (result.ess_tail < 10).all()


def test_one_draw_that_is_not_a_number_fails_its_quantity():
    draws = seeded(0).normal(size=(4, 100, 3))
    draws[1, 7, 0], draws[2, 9, 1] = np.nan, np.inf
    result = diagnose(draws)
    assert list(result.rhat < 1.1) == list(result.ess_bulk > 0) == [False, False, True]
