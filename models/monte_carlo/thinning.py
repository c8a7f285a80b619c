"""Selects evenly spaced posterior draws."""

import numpy as np

from smokecast.models import Array


def thin(draws: Array, count: int) -> Array:
    """Return evenly spaced draws, chain after chain: (chains, samples, ...) -> (count, ...)."""
    flat = draws.reshape(-1, *draws.shape[2:])
    return flat[np.arange(count) * len(flat) // count]
