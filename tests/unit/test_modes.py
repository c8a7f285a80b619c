"""The search for modes, and the warning about a second one."""

import duckdb
import numpy as np
import pytest

from smokecast.core.settings import ExtendedSettings
from smokecast.model_io.convergence_checks import fit_warnings
from smokecast.models.inference import laplace
from tests.support.extended import stage_of


def test_mackays_update_ends_where_em_would(monkeypatch):
    """Both have the same fixed point, so EM must not move from where the other converged."""
    monkeypatch.setattr(laplace, "PRECISION_TOLERANCE", 1e-3)
    monkeypatch.setattr(laplace, "MAX_STEPS", 100)
    posterior = stage_of(ExtendedSettings()).posterior
    (mode,) = laplace.find_modes(posterior, np.random.default_rng(0), starts=0)

    centre = mode.centre
    factored = laplace.factor_hessian(
        posterior, centre, [posterior.likelihood.linearise(centre)[1]], 1
    )
    moved = laplace._update_precisions(posterior, centre, factored, laplace._em_ratio)
    np.testing.assert_allclose(moved.log_precision, centre.log_precision, atol=1e-3)


@pytest.mark.parametrize(
    ("margin", "is_converged", "warns"),
    [
        (None, True, False),
        (0.2, True, False),
        (0.2, False, True),
        (7, True, True),
        (12, True, False),
    ],
)
def test_a_second_mode_draws_a_warning_unless_its_own_chains_agreed(margin, is_converged, warns):
    connection = duckdb.connect()
    connection.execute(
        """create table convergence as select 'male' as sex, 'global' as stage, null as country,
        null as failure, ? as meets_standard, 1.1 as max_rhat, 300 as min_ess,
        'sigma' as worst_parameter, 0 as divergences, 3000 as transitions, ? as mode_margin""",
        [is_converged, margin],
    )
    assert any("two posterior modes" in each for each in fit_warnings(connection)) == warns
