"""The Gauss-Newton optimiser beside SciPy's, on the men's global stage of simulated data.

SciPy has the easier task. It is given smokecast's estimates of the precisions and sigma, compiled
gradients, and the prior sds as scales, and it stops as soon as it is within one unit of the log
density that smokecast reached.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import jax
import numpy as np
from scipy import optimize, sparse
from threadpoolctl import threadpool_limits

from smokecast.models import Array
from smokecast.models.inference import laplace
from smokecast.models.inference.posterior import Posterior
from smokecast.models.inference.priors.hierarchy import Parameters
from support import data, results
from support.results import Results, figure

NEAR_ENOUGH = 1.0


class Objective:
    """The negative log density of the latents, in units of their prior sds.

    It raises TimeoutError once an optimiser is near enough to `mode`, or out of time.
    """

    def __init__(self, posterior: Posterior, mode: Parameters, limit: float) -> None:
        self._posterior, self._mode, prior = posterior, mode, posterior.prior
        self._likelihood_fn = jax.jit(posterior.likelihood.density.evaluate)
        self._sd, size = prior.precision(mode.log_precision) ** -0.5, len(prior.mean)
        upper = np.r_[prior.upper, np.full(size - len(prior.upper), np.inf)]
        self.bounds = optimize.Bounds(np.full(size, -np.inf), upper / self._sd)
        self.start = prior.accumulate(np.zeros(size)) / self._sd
        (children,) = np.nonzero(prior.parent >= 0)
        parents = prior.parent[children]
        links = self._sd[parents] / self._sd[children], (children, parents)
        self._prior_jacobian = sparse.eye_array(size) - sparse.coo_array(links, (size, size))
        self._target, self.shortfall = self._evaluate(mode)[0], np.inf
        self._deadline = time.process_time() + limit

    def value_and_gradient(self, scaled: Array) -> tuple[float, Array]:
        value, gradient = self._evaluate(self._point(scaled))
        self.shortfall = min(self.shortfall, value - self._target)
        if self.shortfall < NEAR_ENOUGH or time.process_time() > self._deadline:
            raise TimeoutError
        return value, gradient * self._sd

    def residuals(self, scaled: Array) -> Array:
        self.value_and_gradient(scaled)
        point, posterior = self._point(scaled), self._posterior
        misfit = -posterior.likelihood.residuals(point) / np.exp(point.log_sigma)
        return np.r_[misfit, posterior.prior.deviation(point.latent) / self._sd]

    def jacobian(self, scaled: Array) -> sparse.csr_array:
        point, columns = self._point(scaled), self._posterior.likelihood.columns
        terms = self._posterior.likelihood.linearise(point)[1] * self._sd[columns]
        starts = np.arange(len(columns) + 1) * columns.shape[1]
        rows = sparse.csr_array((terms.ravel(), columns.ravel(), starts), (len(terms), len(scaled)))
        return sparse.vstack([rows / np.exp(point.log_sigma), self._prior_jacobian], "csr")

    def _point(self, scaled: Array) -> Parameters:
        return self._mode._replace(latent=scaled * self._sd)

    def _evaluate(self, point: Parameters) -> tuple[float, Array]:
        likelihood = np.asarray(self._likelihood_fn(point.flat))
        value, gradient = self._posterior.prior.evaluate(point)
        return -value - likelihood[-1], -gradient.latent - likelihood[: len(point.latent)]


def minimise(method: str, budget: str, objective: Objective) -> None:
    optimize.minimize(
        objective.value_and_gradient,
        objective.start,
        jac=True,
        method=method,
        bounds=objective.bounds,
        tol=0,
        options=dict.fromkeys(budget.split(), 10**9),
    )


def least_squares(objective: Objective) -> None:
    optimize.least_squares(
        objective.residuals, objective.start, objective.jacobian, objective.bounds, x_scale="jac"
    )


PEERS: dict[str, Callable[[Objective], None]] = {
    "L-BFGS-B": partial(minimise, "L-BFGS-B", "maxiter maxfun"),
    "Truncated Newton": partial(minimise, "TNC", "maxfun"),
    "`least_squares`, with a sparse Jacobian": least_squares,
}


def measure(count: int, limit: float) -> dict[str, tuple[float, float]]:
    """Return each optimiser's CPU seconds, and how far its log density is below smokecast's."""
    threadpool_limits(1)
    posterior, rng = data.reference_problem(count).stage()[0].posterior, np.random.default_rng(1)
    laplace.find_modes(posterior, rng, 0)  # so that its kernels are compiled
    started = time.process_time()
    (mode,) = laplace.find_modes(posterior, rng, 0)
    measured = {"smokecast": (time.process_time() - started, 0.0)}
    for name, optimise_fn in PEERS.items():
        objective, started = Objective(posterior, mode.centre, limit), time.process_time()
        with suppress(TimeoutError):
            optimise_fn(objective)
        measured[name] = time.process_time() - started, objective.shortfall
    return measured


def main() -> None:
    parser = results.parser(__doc__)
    parser.add_argument("--areas", type=int, default=185, help="default: 185, which is WHO size")
    parser.add_argument("--limit", type=int, default=30, help="CPU seconds for each of SciPy's")
    options = parser.parse_args()
    saved, key = Results("optimiser", options), f"{options.areas} areas, limit {options.limit}"
    measured = saved.get(key, partial(measure, options.areas, options.limit))
    ours, _ = measured["smokecast"]
    rows = [
        [name, figure(seconds), "yes", figure(seconds / ours)]
        if shortfall < NEAR_ENOUGH
        else [name, figure(seconds), f"no, {figure(shortfall)} short", ""]
        for name, (seconds, shortfall) in measured.items()
    ]
    header = "optimiser", "CPU seconds", "reached the mode's log density", "relative time"
    saved.table(header, rows, f"{options.areas} simulated areas.")


if __name__ == "__main__":
    main()
