"""Chains of nutpie and NumPyro that can be advanced a few iterations at a time."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Literal, NamedTuple

import jax
import numpy as np
import nutpie
from numpyro.infer import NUTS
from nutpie.compiled_pyfunc import from_pyfunc
from pydantic import TypeAdapter

from smokecast.models import Array
from support.plain_posterior import Form, ScaledPosterior, Scaling, gradient_and_value

MASSES = {"nutpie": ("diagonal", "low-rank"), "NumPyro": ("fixed", "diagonal", "dense")}


class Peer(NamedTuple):
    """A sampler with its settings, and the form and coordinates in which it gets the posterior."""

    sampler: Literal["nutpie", "NumPyro"]
    mass: Literal["fixed", "diagonal", "low-rank", "dense"]  # the mass matrix that it adapts
    form: Form
    scaling: Scaling
    warmup: int
    acceptance: float = 0.8
    cutoff: float = 2.0  # low-rank adaptation leaves alone the eigenvalues within this factor of 1

    @classmethod
    def parse(cls, text: str) -> "Peer":
        """Read the fields in order, separated by commas."""
        peer = TypeAdapter(cls).validate_python(text.split(","))
        if peer.mass not in MASSES[peer.sampler]:
            raise ValueError(f"{peer.sampler} has no {peer.mass} mass matrix")
        return peer

    def __str__(self) -> str:
        cutoff = f" (cutoff {self.cutoff:g})" if self.mass == "low-rank" else ""
        return (
            f"{self.sampler}: {self.mass} mass{cutoff}, {self.form}, {self.scaling} Hessian, "
            f"warm-up {self.warmup}, acceptance {self.acceptance}"
        )


class NutpieChain:
    """nutpie runs a chain in a thread of its own, which is paused between turns."""

    def __init__(self, peer: Peer, gradient_fn: Callable, start: Array, seed: int) -> None:
        self.positions: list[Array] = []

        def evaluate(position: Array) -> tuple[float, Array]:
            result = np.asarray(gradient_fn(position))
            return result[-1], result[:-1]

        def record(position: Array) -> dict[str, Array]:
            self.positions.append(position.astype(np.float32))
            return {"first": position[:1].copy()}

        model = from_pyfunc(
            len(start),
            lambda: evaluate,
            lambda *_: record,
            [np.dtype(float)],
            [(1,)],
            ["first"],
            make_initial_point_fn=lambda _: start,
        )
        low_rank = {"low_rank_modified_mass_matrix": True, "mass_matrix_eigval_cutoff": peer.cutoff}
        self._sampler = nutpie.sample(
            model,
            chains=1,
            tune=peer.warmup,
            draws=100_000,
            target_accept=peer.acceptance,
            seed=seed,
            blocking=False,
            progress_bar=False,
            **(low_rank if peer.mass == "low-rank" else {}),
        )
        self._sampler.pause()

    def advance_to(self, iterations: int) -> None:
        if len(self.positions) < iterations:
            self._sampler.resume()
            while len(self.positions) < iterations:
                with suppress(TimeoutError):
                    self._sampler.wait(timeout=0.02)  # raises any error of the chain's
                    raise RuntimeError("nutpie has no draws left")
            self._sampler.pause()

    def statistics(self) -> Array:
        """Return whether each draw after warm-up diverged, and its gradients: (2, draws)."""
        with warnings.catch_warnings(action="ignore"):
            stats = self._sampler.inspect().sample_stats
        return np.array([stats.diverging[0], stats.n_steps[0]])

    def close(self) -> None:
        self._sampler.cancel()


class NumpyroChain:
    """NumPyro's transitions are compiled once, and called one at a time."""

    def __init__(self, peer: Peer, step_fn: Callable, state: tuple) -> None:
        self.positions: list[Array] = []
        self._warmup, self._step_fn, self._state, self._statistics = peer.warmup, step_fn, state, []

    def advance_to(self, iterations: int) -> None:
        while len(self.positions) < iterations:
            self._state = state = self._step_fn(self._state)
            self.positions.append(np.asarray(state.z).astype(np.float32))
            self._statistics.append((bool(state.diverging), int(state.num_steps)))

    def statistics(self) -> Array:
        """Return whether each draw after warm-up diverged, and its gradients: (2, draws)."""
        return np.transpose(self._statistics[self._warmup :])

    def close(self) -> None:
        del self._state


Chain = NutpieChain | NumpyroChain


def start(peer: Peer, target: ScaledPosterior, count: int, seed: int) -> list[Chain]:
    """Start chains about one conditional sd from the mode in every coordinate."""
    rng = np.random.default_rng(seed)
    starts, seeds = rng.normal(size=(count, target.size)), rng.integers(2**31, size=count).tolist()
    if peer.sampler == "nutpie":
        gradient_fn = gradient_and_value(target.log_density)
        gradient_fn(starts[0])  # compiles it here, where the clock can tell
        return list(map(partial(NutpieChain, peer, gradient_fn), starts, seeds))

    kernel = NUTS(
        potential_fn=lambda position: -target.log_density(position),
        step_size=0.1,
        dense_mass=peer.mass == "dense",
        adapt_mass_matrix=peer.mass != "fixed",
        target_accept_prob=peer.acceptance,
    )
    init_fn = jax.jit(lambda key, position: kernel.init(key, peer.warmup, position))
    step_fn = jax.jit(lambda state: kernel.sample(state, (), {}))
    states = map(init_fn, map(jax.random.PRNGKey, seeds), starts)
    return [NumpyroChain(peer, step_fn, state) for state in states]
