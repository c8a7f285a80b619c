"""What the model families share: random streams, interval levels and convergence criteria."""

import numpy as np
import pytest

from smokecast.core.settings import SamplerSettings
from smokecast.models.monte_carlo.convergence import Convergence
from smokecast.models.monte_carlo.diagnostics import Diagnostics
from smokecast.models.monte_carlo.intervals import quantile_levels
from smokecast.models.monte_carlo.streams import rng_for


def test_a_stream_depends_on_its_seed_and_labels_alone():
    # 3421780262 is the standard check value of CRC-32.
    expected = np.random.default_rng([7, 3421780262, 2]).random()
    assert rng_for(7, "123456789", 2).random() == expected
    keys = [(7, "a", "b"), (7, "b", "a"), (7, "ab"), (8, "a", "b"), (7, "a", 1), (7, "a", 2)]
    assert len({rng_for(*key).random() for key in keys}) == len(keys)


def test_interval_levels_are_exact():
    assert [quantile_levels(each) for each in (0.95, 0.8)] == [(0.025, 0.975), (0.1, 0.9)]


@pytest.mark.parametrize(
    ("rhat", "bulk", "tail", "divergences", "is_met"),
    [
        (1.049, 401, 401, 5, True),
        (1.051, 401, 401, 5, False),
        (1.049, 399, 401, 5, False),
        (1.049, 401, 399, 5, False),
        (1.049, 401, 401, 6, False),
        (np.inf, 0, 0, 0, False),
    ],
)
def test_one_parameter_can_fail_each_criterion(rhat, bulk, tail, divergences, is_met):
    diagnostics = Diagnostics(*np.array([[1, rhat], [5000, bulk], [5000, tail]]))
    assert Convergence(diagnostics, divergences, 1000).meets(SamplerSettings()) == is_met
