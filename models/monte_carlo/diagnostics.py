"""Rank-normalised R-hat and effective sample sizes (Vehtari et al., 2021, Bayesian Analysis 16).

A run checks over 100,000 quantities, and ArviZ takes milliseconds for each. These are compiled
versions, which the tests hold equal to ArviZ's.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from smokecast.models import Array
from smokecast.models.numerics.compiled import Indices, Matrix, Vector, compiled, dot, inlined

CHUNK = 64  # quantities at a time, to stay in the processor's cache


class Diagnostics(NamedTuple):
    """Each has the shape (quantities,). Draws that never move get R-hat infinity and ESS 0."""

    rhat: Array
    ess_bulk: Array
    ess_tail: Array


def diagnose(draws: Array) -> Diagnostics:
    """(chains, draws, quantities) -> one value of each diagnostic for each quantity."""
    chains, length, quantities = draws.shape
    half, results = length // 2, np.empty((quantities, 3))
    for start in range(0, quantities, CHUNK):
        chunk = np.ascontiguousarray(np.moveaxis(draws[..., start : start + CHUNK], -1, 0), float)
        split = np.delete(chunk, half, axis=-1) if length % 2 else chunk
        split = split.reshape(len(chunk), -1)
        order = np.argsort(split)
        ordered = np.sort(chunk.reshape(len(chunk), -1))
        ends = np.stack([sorted_quantile(ordered, level) for level in (0.05, 0.95)], axis=1)
        _diagnose(split, order, ends, _scores(split.shape[1]), 2 * chains, results[start:])
    rhat, bulk, tail = results.T.copy()
    return Diagnostics(np.where(np.isnan(rhat), np.inf, rhat), *np.nan_to_num([bulk, tail]))


def sorted_quantile(ordered: Array, level: float) -> Array:
    """As `np.quantile` along the last axis, and several times faster after one sort."""
    below, fraction = divmod(level * (ordered.shape[-1] - 1), 1)
    lower, upper = ordered[..., int(below)], ordered[..., int(below) + 1]
    return lower + fraction * (upper - lower)


@lru_cache(8)
def _scores(size: int) -> Vector:
    """The normal score of each rank, by twice the rank, since ties share their mean."""
    return ndtri((np.arange(2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))


@compiled
def _diagnose(
    split: Matrix, order: Array, ends: Matrix, table: Vector, halves: int, results: Matrix
) -> None:
    size = split.shape[1]
    work, distance, outward = np.empty(size), np.empty(size), np.empty(size, np.int64)
    by_half = work.reshape(halves, size // halves)
    for quantity in range(len(split)):
        draws, rising = split[quantity], order[quantity]
        _rank(draws, rising, table, work)
        rhat, results[quantity, 1] = _rhat_and_ess(by_half)

        # Merging the two sides of the median sorts the distances from it.
        left, right = size // 2 - 1, size // 2
        median = (draws[rising[left]] + draws[rising[right]]) / 2
        for index in range(size):
            distance[index] = abs(draws[index] - median)
        for index in range(size):
            is_left = right == size or (
                left >= 0 and distance[rising[left]] <= distance[rising[right]]
            )
            outward[index] = rising[left if is_left else right]
            left, right = left - is_left, right + 1 - is_left
        _rank(distance, outward, table, work)
        results[quantity, 0] = np.maximum(rhat, _rhat_and_ess(by_half)[0])

        results[quantity, 2] = np.inf
        for end in ends[quantity]:
            for index in range(size):
                work[index] = draws[index] <= end
            results[quantity, 2] = min(results[quantity, 2], _rhat_and_ess(by_half)[1])
        if not dot(draws, draws) < np.inf:
            results[quantity] = np.nan


@inlined
def _rank(values: Vector, order: Indices, table: Vector, scores: Vector) -> None:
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
    """(chains, draws), which it centres in place."""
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
    time, least, num_pairs = -1.0, np.inf, (length - 1) // 2
    for pair in range(num_pairs):
        even = 1 - (within - _autocovariance(draws, 2 * pair)) / pooled if pair else 1.0
        both = even + 1 - (within - _autocovariance(draws, 2 * pair + 1)) / pooled
        if both <= 0 or pair == num_pairs - 1:
            time += even if both >= 0 else max(even, 0.0)
            break
        least = min(least, both)
        time += 2 * least
    return np.sqrt(pooled / within), draws.size / max(time, 1 / np.log10(draws.size))


@inlined
def _autocovariance(draws: Matrix, lag: int) -> float:
    total = 0.0
    for chain in range(len(draws)):
        total += dot(draws[chain, lag:], draws[chain])
    return total / draws.size
