"""The extra moves of slow countries must be Gibbs steps of the very same posterior."""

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
def moving(posterior):
    """The moves of countries c and e, the whole posterior, and a position in it."""
    rng = seeded(0)
    first = whitening.from_mode(posterior, laplace.find_modes(posterior, rng, 0)[0])
    wide, _ = np.linalg.qr(rng.normal(size=(len(first.mean), 2)))
    whitened = first._replace(wide=wide.T.copy(), stretch=np.array([2.0, 1.5]))
    position, chosen = rng.normal(size=len(first.mean)) / 2, posterior.structure.leaves[2::2]
    moves = block_gibbs.BlockUpdates(posterior, chosen, whitened, position[None], rng)
    return moves, hmc.WhitenedPosterior.build(whitened, posterior.likelihood), position


def test_only_countries_have_nothing_below_them(posterior):
    # After the bounded latents, the world and three regions.
    assert posterior.structure.leaves == list(range(5, 11))


def test_a_turn_moves_those_countries_alone_and_by_the_whole_density(posterior, moving):
    moves, target, position = moving
    positions = position, moves.advance(position[None])[0]
    before, after = (np.asarray(target.point(each)) for each in positions)
    given = moves.given(before)
    assert list(given.places) == list(np.r_[*map(posterior.structure.span, (7, 9))])
    assert list(np.flatnonzero(np.abs(after - before) > 1e-9)) == list(given.places)

    own = [np.linalg.solve(given.root, each[given.places]) for each in (before, after)]
    whole = np.diff([target.evaluate(each)[0] for each in positions])
    assert np.diff([given.evaluate(each)[0] for each in own]) == pytest.approx(whole, abs=1e-6)
    step = 1e-6 * (own[1] - own[0])
    change = given.evaluate(own[0] + step)[0] - given.evaluate(own[0] - step)[0]
    assert float(change) / 2 == pytest.approx(float(given.evaluate(own[0])[1] @ step), rel=1e-4)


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
