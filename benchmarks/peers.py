"""Runs other samplers on the PyMC model: one chain each, at its defaults, until time is up."""

import logging
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple
from unittest import mock

import blackjax
import jax
import numpy as np
import pymc as pm
from jax.flatten_util import ravel_pytree
from pymc.sampling.jax import get_jaxified_logp

from smokecast.models import Array

WARMUP = 1000  # BlackJAX's default, and what PyMC gives NumPyro


class Chain(NamedTuple):
    """A chain holds a sampler's positions, and says how many of them are warm-up."""

    positions: Array  # (iterations, parameters), warm-up included
    warmup: int


@contextmanager
def non_centred() -> Iterator[None]:
    """Within the block, non-centre every PyMC normal that is given a precision."""
    normal = pm.Normal

    def shifted(name: str, *arguments: Any, tau: Any = None, **options: Any) -> Any:
        if tau is None:
            return normal(name, *arguments, **options)
        return arguments[0] + normal(name, 0, 1, **options) / pm.math.sqrt(tau)

    with mock.patch.object(pm, "Normal", shifted):
        yield


def flat_density(model: pm.Model) -> tuple[Callable[[jax.Array], jax.Array], jax.Array]:
    """Return the model's log density as a JAX function of one vector, and a starting point."""
    log_density, initial = get_jaxified_logp(model), model.initial_point()
    start, unflatten = ravel_pytree([initial[variable.name] for variable in model.value_vars])
    return lambda position: log_density(unflatten(position)), start


def blackjax_nuts(model: pm.Model, cap: float) -> Chain:
    """Run BlackJAX's NUTS until the process has used `cap` CPU seconds."""
    log_density, start = flat_density(model)
    positions: list[Array] = []
    logging.disable()  # JAX would log the exception by which warm-up is cut short

    def record(position: Array) -> None:
        positions.append(np.array(position))
        if time.process_time() > cap:
            raise TimeoutError

    def report(state: Any, *_: object) -> None:
        jax.debug.callback(record, state.position, ordered=True)

    adaptation = blackjax.window_adaptation(blackjax.nuts, log_density, adaptation_info_fn=report)
    try:
        (state, parameters), _ = jax.block_until_ready(
            adaptation.run(jax.random.key(1), start, WARMUP)
        )
        step = jax.jit(blackjax.nuts(log_density, **parameters).step)
        while True:
            state, _ = step(jax.random.key(len(positions)), state)
            record(state.position)
    except (TimeoutError, ValueError, jax.errors.JaxRuntimeError):
        # JAX wraps an exception from a callback in one of its own.
        if time.process_time() <= cap:
            raise
    return Chain(np.array(positions), WARMUP)


def numpyro_nuts(model: pm.Model, cap: float) -> Chain:
    """Run NumPyro's NUTS until the process has used `cap` CPU seconds."""
    from numpyro.infer import NUTS

    log_density, start = flat_density(model)
    kernel = NUTS(potential_fn=lambda position: -log_density(position))
    state = kernel.init(jax.random.key(1), WARMUP, start)
    step, positions = jax.jit(lambda state: kernel.sample(state, (), {})), []
    while time.process_time() < cap:
        state = step(state)
        positions.append(np.asarray(state.z))
    return Chain(np.array(positions), WARMUP)


def nutpie_nuts(model: pm.Model, cap: float, is_low_rank: bool) -> Chain:
    """Run nutpie's NUTS until the process has used `cap` CPU seconds."""
    import nutpie

    # Its default backend, numba, would spend the whole time compiling this model.
    names = [each.name for each in model.free_RVs]
    compiled = nutpie.compile_pymc_model(
        model, backend="jax", gradient_backend="jax", var_names=names
    )
    options = {"chains": 1, "cores": 1, "draws": 100_000, "seed": 1, "progress_bar": False}
    sampler = nutpie.sample(
        compiled, low_rank_modified_mass_matrix=is_low_rank, blocking=False, **options
    )
    while time.process_time() < cap:
        time.sleep(0.5)
    with warnings.catch_warnings(action="ignore"):  # ArviZ minds a group with no draws
        trace = sampler.abort()
    warmup, later = (
        np.hstack(
            [
                np.reshape(
                    values := group[each.name].values[0],
                    (len(values), np.prod(values.shape[1:], dtype=int)),
                )
                for each in model.free_RVs
            ]
        )
        for group in (trace.warmup_posterior, trace.posterior)
    )
    positions = np.vstack([warmup, later])
    return Chain(positions[np.isfinite(positions).all(axis=1)], len(warmup))


def blackjax_default_fit(model: pm.Model, chains: int, draws: int) -> Array:
    """Return (chains, draws, parameters) from NUTS. The chains run in turn, compiled once."""
    log_density, start = flat_density(model)

    def run(key: jax.Array) -> jax.Array:
        warmup_key, sample_key = jax.random.split(key)
        adaptation = blackjax.window_adaptation(blackjax.nuts, log_density)
        (state, parameters), _ = adaptation.run(warmup_key, start, WARMUP)
        nuts = blackjax.nuts(log_density, **parameters)
        _, positions = blackjax.util.run_inference_algorithm(
            sample_key, nuts, draws, state, transform=lambda state, _: state.position
        )
        return positions

    return np.asarray(jax.lax.map(run, jax.random.split(jax.random.key(1), chains)))
