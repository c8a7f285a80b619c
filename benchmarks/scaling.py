"""How the cost of a gradient and of a whole run grows with ten times the areas, all simulated.

gradient  One gradient of the whitened posterior, for both models.
run       A whole run from a new workspace, with the kernels compiled.
dask      The larger run again, on a local Dask cluster.
"""

import argparse
from functools import partial

import jax
import numpy as np
from threadpoolctl import threadpool_limits

from smokecast.models.inference import laplace
from smokecast.models.inference.mcmc.hmc import WhitenedPosterior
from smokecast.models.inference.reparameterisation import whitening
from support import data, results, timing, warehouses
from support.results import Results, figure
from support.versions import Version

FACTOR = 10
COSTS = {"cpu": "CPU seconds", "wall": "wall seconds", "memory": "memory, GB", "disk": "disk, GB"}


def measure_gradients(model: str, options: argparse.Namespace) -> list[dict[str, float]]:
    """Time the gradients of both sizes in turn."""
    threadpool_limits(1)
    rng, evaluate = np.random.default_rng(1), jax.jit(WhitenedPosterior.evaluate)

    def gradient(target: WhitenedPosterior, position: jax.Array, *_kept_alive: object) -> None:
        jax.block_until_ready(evaluate(target, position))

    work, sizes = {}, []
    for count in (options.areas, FACTOR * options.areas):
        if model == "reference":
            problem = data.reference_problem(count)
        else:
            problem = data.Problem.read(data.areas(options.folder, count), model)
        posterior = problem.stage()[0].posterior
        whitened = whitening.from_mode(posterior, laplace.find_modes(posterior, rng, 0)[0])
        target = WhitenedPosterior.build(whitened, posterior.likelihood)
        position = jax.device_put(rng.normal(size=len(whitened.mean)))
        work[str(count)] = partial(gradient, target, position, whitened, posterior)
        sizes.append({"areas": count, "rows": posterior.num_rows, "parameters": len(position)})
    seconds = timing.least_seconds(work, rounds=20).values()
    return [size | {"seconds": each} for size, each in zip(sizes, seconds, strict=True)]


def gradients(options: argparse.Namespace, saved: Results) -> None:
    rows = []
    for model in data.MODELS:
        key = f"gradient, {model}, {options.areas} areas"
        base, larger = saved.get(key, partial(measure_gradients, model, options))
        for each in (base, larger):
            counts = (f"{each[name]:,}" for name in ("areas", "rows", "parameters"))
            ratio = figure(each["seconds"] / base["seconds"]) if each is larger else ""
            rows.append([model, *counts, figure(1000 * each["seconds"]), ratio])
    header = "model", "areas", "rows", "parameters", "a gradient, ms of CPU", "ratio"
    saved.table(header, rows, "Simulated data.")


def whole_runs(options: argparse.Namespace, saved: Results) -> None:
    version, model, profile = Version(options.folder), options.model, options.profile

    def measure(count: int, runner: str) -> dict[str, object]:
        files = data.areas(options.folder, count)
        with version.project(model) as project:
            config = project.root / "settings.toml"
            regions = files.config.with_name("regions.csv")
            config.write_text(f"projection.regions = '{regions}'\ncompute.runner = '{runner}'\n")
            flags = "--model", model, "--profile", profile, "--allow-unconverged"
            cost = project.run("run", *files._replace(config=config).flags, *flags)
            return cost | {"converged": warehouses.converged_fits(project.warehouse)}

    def cost_of(count: int, runner: str) -> dict[str, float]:
        key = f"run, {model}, {profile}, {count} areas, {runner}"
        return saved.get(key, partial(measure, count, runner))

    def row(count: int, runner: str) -> list[object]:
        cost = cost_of(count, runner)
        return [f"{count:,}", runner, *(figure(cost[key]) for key in COSTS), cost["converged"]]

    rows, counts = [], (options.areas, FACTOR * options.areas)
    if "run" in options.parts:
        rows += [row(count, "threads") for count in counts]
        base, larger = (cost_of(count, "threads") for count in counts)
        rows.append(["Ratio", "", *(figure(larger[key] / base[key]) for key in COSTS), ""])
    if "dask" in options.parts:
        rows.append(row(counts[1], "dask"))
    header = "areas", "runner", *COSTS.values(), "fits that meet the criteria"
    saved.table(header, rows, f"The {model} model on simulated data, at the {profile} profile.")


def main() -> None:
    parser = results.parser(__doc__, ["gradient", "run", "dask"])
    parser.add_argument("--areas", type=int, default=200, help="the smaller size (default: 200)")
    parser.add_argument("--model", choices=data.MODELS, default="reference", help="of whole runs")
    parser.add_argument("--profile", choices=["full", "quick"], default="quick")
    options = parser.parse_args()
    saved = Results("scaling", options)
    if "gradient" in options.parts:
        gradients(options, saved)
    if {"run", "dask"} & set(options.parts):
        whole_runs(options, saved)


if __name__ == "__main__":
    main()
