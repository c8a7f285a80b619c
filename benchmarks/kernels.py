"""The compiled kernels beside the libraries that could replace them, on simulated values.

likelihood   The reference model's gradient within a JAX loop: through the FFI bridge, through
             pure_callback, in plain JAX, and from the PyMC model.
diagnostics  R-hat and ESS, beside ArviZ and BlackJAX.
elementary   exp and log within a compiled loop, beside the C library's.
quantiles    The limits of a credible interval at neighbouring ages, beside NumPy.
"""

import math
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numba
import numpy as np
from jax.flatten_util import ravel_pytree
from scipy.signal import lfilter
from scipy.special import expit
from threadpoolctl import threadpool_limits

from smokecast.models import Array
from smokecast.models.monte_carlo.diagnostics import diagnose, sorted_quantile
from smokecast.models.numerics import compiled, elementary, quantiles
from smokecast.models.prevalence import coefficients as coef
from smokecast.models.prevalence.reference import likelihood
from support import data, results, timing
from support.results import Results, figure

LOOP = 20  # gradients in one compiled call, as in a trajectory
LEVELS = (0.025, 0.975)
Timings = dict[str, tuple[float, float | None]]  # seconds, and the relative difference from ours


def compare(work: dict[str, Callable[[], Array]], units: int) -> Timings:
    """Time a unit of each function's work, and compare its result with that of the first."""
    ours, *_ = values = [np.asarray(work_fn()) for work_fn in work.values()]
    differences = (np.abs(each - ours).max() / np.abs(ours).max() for each in values)
    seconds = (each / units for each in timing.least_seconds(work).values())
    return dict(zip(work, zip(seconds, differences, strict=True), strict=True))


def in_loop(gradient_fn: Callable[[jax.Array], jax.Array], point: Array) -> Callable[[], Array]:
    """Compile a loop of gradients, each of which depends on the last."""

    def step(_: int, gradient: jax.Array, at: jax.Array) -> jax.Array:
        return gradient_fn(at + 1e-30 * gradient)

    loop = jax.jit(lambda at: jax.lax.fori_loop(0, LOOP, partial(step, at=at), 0 * at))
    return lambda: loop(point).block_until_ready()


def plain_likelihood(problem: data.Problem, columns: Array) -> Callable[[jax.Array], jax.Array]:
    """Write the log likelihood in JAX. As in the kernel, a cell's rows share their predictors."""
    rows, design, *_ = problem.arguments
    keys = np.c_[columns, rows.year, rows.age]
    _, first, cell = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    countries, country = np.unique(columns[first, :-1], axis=0, return_inverse=True)
    features = np.hstack(design.features(rows.year[first], rows.age[first]))
    slot = (3 * rows.definition + rows.product) * len(first) + cell

    def log_likelihood(point: jax.Array) -> jax.Array:
        cig, smkextra, anyextra = (
            (features[:, : len(terms)] * point[countries[:, terms]][country]).sum(axis=1)
            for terms in coef.BY_COMPONENT
        )
        odds = jnp.exp(jnp.array([cig + point[columns[first, -1]], smkextra, anyextra]))
        ratios = jnp.exp(point[columns[0, coef.CURRENT]] * design.current_loadings)
        by_slot = []
        for each in (odds, odds * ratios[:, None]):
            smoked = each[0] + each[1] * (1 + each[0])
            by_slot += [each[0], smoked, smoked + each[2] * (1 + smoked)]
        squares = rows.weight @ (rows.logit - jnp.log(jnp.concatenate(by_slot)[slot])) ** 2
        return -squares * jnp.exp(-2 * point[-1]) / 2 - len(slot) * point[-1]

    return log_likelihood


def gradients(count: int) -> Timings:
    from pymc.sampling.jax import get_jaxified_logp

    from smokecast.models.prevalence.reference import pymc_model

    stage, _ = (problem := data.reference_problem(count)).stage()
    point = stage.posterior.prior.draw(np.random.default_rng(1), 1).flat[0]
    density, slots = stage.likelihood.density, stage.likelihood._slots

    def on_host(at: Array) -> Array:
        likelihood.log_density(slots, np.array(at), result := np.empty(len(at) + 1))
        return result[:-1]

    work = {
        "smokecast": lambda at: density.evaluate(at)[:-1],
        "The same kernel by `pure_callback`": lambda at: jax.pure_callback(on_host, at, at),
        "Plain JAX": jax.grad(plain_likelihood(problem, stage.likelihood.columns)),
    }
    timings = compare({name: in_loop(each, point) for name, each in work.items()}, LOOP)

    # PyMC has coordinates of its own. The tests hold its gradient equal to ours.
    model = pymc_model.global_model(*problem.arguments)
    log_density, initial = get_jaxified_logp(model), model.initial_point()
    start, unflatten = ravel_pytree([initial[variable.name] for variable in model.value_vars])
    name, gradient_fn = (
        "PyMC through JAX, with the prior",
        jax.grad(lambda at: log_density(unflatten(at))),
    )
    seconds = timing.least_seconds({name: in_loop(gradient_fn, start)})[name]
    return timings | {name: (seconds / LOOP, None)}


def diagnostics(count: int = 100) -> Timings:
    import arviz
    from blackjax.diagnostics import ess_bulk, ess_tail, rhat

    noise = np.random.default_rng(1).normal(size=(4, 750, count))
    draws = lfilter([1], [1, -0.5], noise, axis=1)
    dataset = arviz.convert_to_dataset(draws)
    blackjax_fn = jax.jit(lambda each: jnp.array([rhat(each), ess_bulk(each), ess_tail(each)]))

    def by_arviz() -> list[Array]:
        sizes = (arviz.ess(dataset, method=method) for method in ("bulk", "tail"))
        return [each.x.values for each in (arviz.rhat(dataset), *sizes)]

    work = {
        "smokecast": lambda: diagnose(draws),
        "ArviZ": by_arviz,
        "BlackJAX": lambda: blackjax_fn(draws).block_until_ready(),
    }
    return compare(work, count)


def exp_and_log(count: int = 4096) -> Timings:
    values, out = np.random.default_rng(1).normal(-2, 2, count), np.empty(count)

    def softplus_with(exp_fn: Callable, log_fn: Callable) -> Callable[[], Array]:
        @numba.njit(**compiled.OPTIONS)
        def softplus(values: Array, out: Array) -> Array:
            for index in range(len(values)):
                out[index] = log_fn(1 + exp_fn(values[index]))
            return out

        return partial(softplus, values, out.copy())

    work = {
        "smokecast": softplus_with(elementary.exp, elementary.log),
        "The C library": softplus_with(math.exp, math.log),
        "NumPy, which a kernel cannot call": lambda: np.log(1 + np.exp(values)),
    }
    return compare(work, count)


def limits(ages: int = 86, years: int = 10, draws: int = 1000) -> Timings:
    """The kernel starts from the last year's limit, scaled by its change at the previous age."""
    level, slope, trend = np.random.default_rng(1).normal(0, [[0.2], [0.2], [0.01]], (3, draws))
    age, year = np.linspace(-1, 1, ages)[:, None], np.arange(years)[:, None, None]
    values = expit(level - 1 - age**2 + slope * age + (trend - 0.02) * year).astype(np.float32)

    @numba.njit(**compiled.OPTIONS)
    def search(bits: Array) -> Array:
        found = np.full((len(LEVELS), years + 1, ages + 1), 0.1)
        for limit, own in enumerate(found):
            for year in range(years):
                for age in range(ages):
                    guess = own[year, age + 1] * own[year + 1, age] / own[year, age]
                    own[year + 1, age + 1] = quantiles.quantile(
                        bits[year, age], LEVELS[limit], guess
                    )
        return found[:, 1:, 1:]

    def by_sorting() -> list[Array]:
        ordered = np.sort(values)
        return [sorted_quantile(ordered, level) for level in LEVELS]

    work = {
        "smokecast": partial(search, values.view(np.int32)),
        "`numpy.quantile`": partial(np.quantile, values, LEVELS, axis=-1),
        "`numpy.sort`": by_sorting,
    }
    return compare(work, years * ages)


def main() -> None:
    parser = results.parser(__doc__, ["likelihood", "diagnostics", "elementary", "quantiles"])
    parser.add_argument("--areas", type=int, nargs="+", default=[2, 185], help="of the likelihood")
    options = parser.parse_args()
    saved, rows = Results("kernels", options), []
    jobs = {
        "likelihood": {
            f"A gradient, {count} areas": partial(gradients, count) for count in options.areas
        },
        "diagnostics": {"R-hat and ESS of 3,000 draws": diagnostics},
        "elementary": {"An exp and a log": exp_and_log},
        "quantiles": {"Two quantiles of 1,000 draws": limits},
    }
    threadpool_limits(1)
    timing.use_one_core()
    for job, measure_fn in (each for part in options.parts for each in jobs[part].items()):
        timings = saved.get(job, measure_fn)
        for name, (seconds, difference) in timings.items():
            is_ours, ratio = name == "smokecast", seconds / timings["smokecast"][0]
            differs = "" if is_ours or difference is None else f"{difference:.0e}"
            rows.append([job * is_ours, name, figure(1e6 * seconds), figure(ratio), differs])
    saved.table(["work", "by", "µs of CPU", "relative time", "relative difference"], rows)


if __name__ == "__main__":
    main()
