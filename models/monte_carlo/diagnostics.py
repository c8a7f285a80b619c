"""Rank-normalised split R-hat, and bulk and tail effective sample size (ESS).

The definitions are those of Vehtari et al. (2021, Bayesian Analysis 16). Each chain is split into
halves of N draws, and a draw of rank r among all S becomes the normal score
Phi^-1((r - 3/8) / (S + 1/4)). Let W be the mean variance within the halves, B the variance of
their means, and c_t their mean autocovariance at lag t. Then

    V = W (N - 1) / N + B,    R-hat = sqrt(V / W)
    rho_t = 1 - (W - c_t) / V,    ESS = S / (-1 + 2 sum_k (rho_2k + rho_(2k + 1))),

where rho_0 = 1 and the sum follows the initial monotone sequence rule (Geyer, 1992, Statistical
Science 7). The reported R-hat is the larger of those of the draws and of their distances from the
median. Bulk ESS is that of the normal scores. Tail ESS is the smaller of those of the indicators
of the 5% and 95% quantiles.

A run checks over 100,000 quantities, too many for ArviZ. These are compiled versions, which the
tests hold equal to ArviZ's.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from smokecast.models import Array
from smokecast.models.numerics.compiled import Indices, Matrix, Vector, compiled, dot, inlined

CHUNK = 64  # quantities at a time, to stay in the processor's cache


class Diagnostics(NamedTuple):
    """R-hat and ESS, each of shape (quantities,). Constant draws get R-hat infinity and ESS 0."""

    rhat: Array
    ess_bulk: Array
    ess_tail: Array


def diagnose(draws: Array) -> Diagnostics:
    """Compute the diagnostics of each quantity from draws (chains, draws, quantities)."""
    chains, length, quantities = draws.shape
    half, results = length // 2, np.empty((quantities, 3))
    for start in range(0, quantities, CHUNK):
        chunk = np.ascontiguousarray(np.moveaxis(draws[..., start : start + CHUNK], -1, 0), float)
        split = np.delete(chunk, half, axis=-1) if length % 2 else chunk
        split = split.reshape(len(chunk), -1)
        order = np.argsort(split)
        ordered = np.sort(chunk.reshape(len(chunk), -1))
        tail_quantiles = np.stack(
            [sorted_quantile(ordered, level) for level in (0.05, 0.95)], axis=1
        )
        _diagnose(
            split,
            order,
            tail_quantiles,
            _normal_scores(split.shape[1]),
            2 * chains,
            results[start:],
        )
    rhat, bulk, tail = results.T.copy()
    return Diagnostics(np.where(np.isnan(rhat), np.inf, rhat), *np.nan_to_num([bulk, tail]))


def sorted_quantile(ordered: Array, level: float) -> Array:
    """Return `np.quantile` along the last axis, for values that are already sorted."""
    below, fraction = divmod(level * (ordered.shape[-1] - 1), 1)
    lower, upper = ordered[..., int(below)], ordered[..., int(below) + 1]
    return lower + fraction * (upper - lower)


@lru_cache(8)
def _normal_scores(size: int) -> Vector:
    """Tabulate the normal scores, indexed by twice the rank because ties share their mean rank."""
    return ndtri((np.arange(2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))


@compiled
def _diagnose(
    split: Matrix, order: Array, tail_quantiles: Matrix, table: Vector, halves: int, results: Matrix
) -> None:
    """Write each quantity's R-hat, bulk ESS and tail ESS into its row of `results`."""
    size = split.shape[1]
    work, distance, outward = np.empty(size), np.empty(size), np.empty(size, np.int64)
    by_half = work.reshape(halves, size // halves)
    for quantity in range(len(split)):
        draws, ascending = split[quantity], order[quantity]
        _rank_normalise(draws, ascending, table, work)
        rhat, results[quantity, 1] = _rhat_and_ess(by_half)

        # Merging the two sides of the median sorts the distances from it.
        left, right = size // 2 - 1, size // 2
        median = (draws[ascending[left]] + draws[ascending[right]]) / 2
        for index in range(size):
            distance[index] = abs(draws[index] - median)
        for index in range(size):
            is_left = right == size or (
                left >= 0 and distance[ascending[left]] <= distance[ascending[right]]
            )
            outward[index] = ascending[left if is_left else right]
            left, right = left - is_left, right + 1 - is_left
        _rank_normalise(distance, outward, table, work)
        results[quantity, 0] = np.maximum(rhat, _rhat_and_ess(by_half)[0])

        results[quantity, 2] = np.inf
        for tail_quantile in tail_quantiles[quantity]:
            for index in range(size):
                work[index] = draws[index] <= tail_quantile
            results[quantity, 2] = min(results[quantity, 2], _rhat_and_ess(by_half)[1])
        if not dot(draws, draws) < np.inf:
            results[quantity] = np.nan


@inlined
def _rank_normalise(values: Vector, order: Indices, table: Vector, scores: Vector) -> None:
    """Write the normal score of each value into `scores`. `order` sorts the values."""
    start = 0
    while start < len(values):
        stop = start + 1
        while stop < len(values) and values[order[stop]] == values[order[start]]:
            stop += 1
        for place in range(start, stop):
            scores[order[place]] = table[start + stop + 1]
        start = stop


@compiled
def _rhat_and_ess(draws: Matrix) -> tuple[float, float]:
    """Return the R-hat and ESS of (chains, draws), and centre each chain in place."""
    chains, length = draws.shape
    total = squares = 0.0
    for chain in draws:
        mean = chain.sum() / length
        total, squares = total + mean, squares + mean**2
        for index in range(length):
            chain[index] -= mean
    between = max(squares - total**2 / chains, 0.0) / (chains - 1)
    variance = _autocovariance(draws, 0)
    within, pooled = variance * length / (length - 1), variance + between
    if variance < 1e-20:
        return np.inf, 0.0

    # Geyer's rule: sum pairs of lags while they stay positive, never letting them rise.
    autocorrelation_time, least_pair, num_pairs = -1.0, np.inf, (length - 1) // 2
    for pair in range(num_pairs):
        even = 1 - (within - _autocovariance(draws, 2 * pair)) / pooled if pair else 1.0
        pair_sum = even + 1 - (within - _autocovariance(draws, 2 * pair + 1)) / pooled
        if pair_sum <= 0 or pair == num_pairs - 1:
            autocorrelation_time += even if pair_sum >= 0 else max(even, 0.0)
            break
        least_pair = min(least_pair, pair_sum)
        autocorrelation_time += 2 * least_pair
    return np.sqrt(pooled / within), draws.size / max(
        autocorrelation_time, 1 / np.log10(draws.size)
    )


@inlined
def _autocovariance(draws: Matrix, lag: int) -> float:
    """Return the mean autocovariance of centred chains at one lag."""
    total = 0.0
    for chain in range(len(draws)):
        total += dot(draws[chain, lag:], draws[chain])
    return total / draws.size
