"""The block updates of slowly mixing countries must be Gibbs steps of the same posterior."""

import numpy as np
import pytest
from scipy.signal import lfilter

from smokecast.core.settings import ExtendedSettings
from smokecast.models.inference import laplace
from smokecast.models.inference.mcmc import block_gibbs, hmc
from smokecast.models.inference.reparameterisation import whitening
from tests.support import seeded
from tests.support.extended import stage_of


@pytest.fixture(scope="module")
def posterior():
    return stage_of(ExtendedSettings(breaks={"c": 2010})).posterior


@pytest.fixture(scope="module")
def block_updates(posterior):
    """Return the updates of countries c and e, the joint posterior, and a position in it."""
    rng = seeded(0)
    first = whitening.from_mode(posterior, laplace.find_modes(posterior, rng, 0)[0])
    directions, _ = np.linalg.qr(rng.normal(size=(len(first.mean), 2)))
    whitened = first._replace(directions=directions.T.copy(), stretch=np.array([2.0, 1.5]))
    position, chosen = rng.normal(size=len(first.mean)) / 2, posterior.structure.leaves[2::2]
    updates = block_gibbs.BlockUpdates(posterior, chosen, whitened, position[None], rng)
    return updates, hmc.WhitenedPosterior.build(whitened, posterior.likelihood), position


def test_only_countries_are_leaf_blocks(posterior):
    # After the bounded latents, the world and three regions.
    assert posterior.structure.leaves == list(range(5, 11))


@pytest.mark.stochastic
def test_an_update_moves_only_its_countries_and_targets_their_full_conditional(
    posterior, block_updates
):
    updates, target, position = block_updates
    positions = position, updates.advance(position[None])[0]
    before, after = (np.asarray(target.point(each)) for each in positions)
    given = updates.given(before)
    assert list(given.places) == list(np.r_[*map(posterior.structure.span, (7, 9))])
    assert list(np.flatnonzero(np.abs(after - before) > 1e-9)) == list(given.places)

    own = [np.linalg.solve(given.root, each[given.places]) for each in (before, after)]
    whole = np.diff([target.evaluate(each)[0] for each in positions])
    assert np.diff([given.evaluate(each)[0] for each in own]) == pytest.approx(whole, abs=1e-6)
    step = 1e-6 * (own[1] - own[0])
    change = given.evaluate(own[0] + step)[0] - given.evaluate(own[0] - step)[0]
    assert float(change) / 2 == pytest.approx(float(given.evaluate(own[0])[1] @ step), rel=1e-4)


@pytest.mark.stochastic
def test_the_slowest_countries_with_few_rows_are_chosen_and_stay(posterior, monkeypatch):
    structure, rng = posterior.structure, seeded(0)
    points = rng.normal(size=(4, 500, len(posterior.prior.mean) + len(posterior.prior.shape) + 1))
    rows = np.bincount(structure.row_block)
    *sparse, rich = sorted(structure.leaves, key=rows.__getitem__)
    monkeypatch.setattr(block_gibbs, "MAX_ROWS", rows[rich] - 1)
    assert block_gibbs.find_slow_blocks(posterior, points, []) == []

    region = 2
    for block, correlation in {sparse[0]: 0.9, sparse[1]: 0.98, rich: 0.99, region: 0.99}.items():
        at = structure.span(block).start
        points[..., at] = lfilter([1], [1, -correlation], points[..., at])
    assert block_gibbs.find_slow_blocks(posterior, points, [sparse[2]]) == [
        sparse[2],
        sparse[1],
        sparse[0],
    ]
