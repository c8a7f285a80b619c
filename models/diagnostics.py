"""Rank-normalised R-hat and effective sample sizes (Vehtari et al., 2021, Bayesian Analysis 16).

A run checks about 100,000 quantities. ArviZ takes them one at a time and XLA sorts slowly on a CPU,
so these are vectorised NumPy versions, which the tests hold equal to ArviZ's.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import ndtri

from smokecast.models import Array

CHUNK = 128  # quantities at a time, to stay in the processor's cache


class Diagnostics(NamedTuple):
    """Each has the shape (quantities,). Draws that never move get R-hat infinity and ESS 0."""

    rhat: Array
    ess_bulk: Array
    ess_tail: Array


def diagnose(draws: Array) -> Diagnostics:
    """(chains, draws, quantities) -> one value of each diagnostic for each quantity."""
    with np.errstate(divide="ignore", invalid="ignore"):
        chunks = [
            _diagnose(np.moveaxis(draws[..., start : start + CHUNK], -1, 0))
            for start in range(0, draws.shape[-1], CHUNK)
        ]
    rhat, bulk, tail = np.concatenate(chunks, axis=1)
    return Diagnostics(np.where(np.isnan(rhat), np.inf, rhat), *np.nan_to_num([bulk, tail]))


def _diagnose(draws: Array) -> Array:
    """(quantities, chains, draws) -> (3, quantities)"""
    half = draws.shape[-1] // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    ordered = np.sort(draws.reshape(len(draws), -1))
    low, high = (sorted_quantile(ordered, level)[:, None, None] for level in (0.05, 0.95))
    median = np.median(split, axis=(1, 2), keepdims=True)
    scores = _normal_scores(split)
    rhat = np.maximum(_rhat(scores), _rhat(_normal_scores(np.abs(split - median))))
    return np.array([rhat, _ess(scores), np.minimum(_ess(split <= low), _ess(split <= high))])


def sorted_quantile(ordered: Array, level: float) -> Array:
    """As `np.quantile` along the last axis, and several times faster after one sort."""
    below, fraction = divmod(level * (ordered.shape[-1] - 1), 1)
    lower, upper = ordered[..., int(below)], ordered[..., int(below) + 1]
    return lower + fraction * (upper - lower)


def _normal_scores(draws: Array) -> Array:
    """Replace draws by the normal quantiles of their ranks. Ties share their mean rank."""
    flat = draws.reshape(len(draws), -1)
    size = flat.shape[1]
    order = np.argsort(flat)
    ordered = np.take_along_axis(flat, order, axis=1)
    starts_run = np.ones(flat.shape, dtype=bool)
    starts_run[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    starts = np.flatnonzero(starts_run)
    lengths = np.diff(starts, append=flat.size)
    twice_rank = np.repeat(2 * (starts % size) + lengths + 1, lengths).reshape(flat.shape)

    table = ndtri((np.arange(2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))
    scores = np.empty(flat.shape)
    np.put_along_axis(scores, order, table[twice_rank], axis=1)
    return scores.reshape(draws.shape)


def _rhat(draws: Array) -> Array:
    length = draws.shape[-1]
    within = draws.var(axis=-1, ddof=1).mean(axis=-1)
    between = draws.mean(axis=-1).var(axis=-1, ddof=1)
    return np.sqrt((length - 1) / length + between / within)


def _ess(draws: Array) -> Array:
    _, chains, length = draws.shape
    means = draws.mean(axis=-1, keepdims=True)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(draws - means, padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = fft.irfft(power, padded)[:, :length] / length
    within = covariance[:, :1] * length / (length - 1)
    correlation = 1 - (within - covariance) / (covariance[:, :1] + means.var(axis=1, ddof=1))
    correlation[:, 0] = 1

    # Geyer's rule: sum pairs of lags while they stay positive, never letting them rise.
    num_pairs = (length - 1) // 2
    even = correlation[:, 0 : 2 * num_pairs : 2]
    pairs = even + correlation[:, 1 : 2 * num_pairs : 2]
    is_summed = np.logical_and.accumulate(pairs > 0, axis=1)
    is_summed[:, -1] = False
    total = np.sum(np.minimum.accumulate(pairs, axis=1) * is_summed, axis=1)
    stop = (np.arange(len(pairs)), is_summed.sum(axis=1))
    last = np.where(pairs[stop] >= 0, even[stop], np.maximum(even[stop], 0))
    time = np.maximum(2 * total - 1 + last, 1 / np.log10(chains * length))
    return np.where(covariance[:, 0] > 0, chains * length / time, 0)
