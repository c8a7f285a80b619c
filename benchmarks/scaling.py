"""How time and memory grow with ten times the rows, and with ten times the areas.

python benchmarks/scaling.py [FOLDER]
"""

import time
import tracemalloc
from pathlib import Path

import jax
import numpy as np
import polars as pl
from measuring import in_folder, measure
from scipy.special import logit

from smokecast.core.settings import Settings
from smokecast.models.inference import laplace
from smokecast.models.inference.mcmc import hmc
from smokecast.models.inference.reparameterisation import whitening
from smokecast.models.prevalence import simulation
from smokecast.models.prevalence.design import Design
from smokecast.models.prevalence.reference.global_stage import GlobalStage
from smokecast.models.prevalence.simulation import Scale
from smokecast.synthetic import simulated_surveys

NUM_REGIONS = 15
GRADIENTS = 200


def grown(base: Scale) -> dict[str, Scale]:
    """Return the base scale and its tenfold versions. More areas also bring more rows."""
    areas = Scale(*(10 * each for each in base))
    return {"base": base, "10 x rows": base._replace(rows=10 * base.rows), "10 x areas": areas}


def units(count: int) -> pl.DataFrame:
    """Return a region table of `count` invented areas."""
    rows = [
        (f"unit-{n}", f"Simulated unit {n}", f"Simulated region {n % NUM_REGIONS}")
        for n in range(count)
    ]
    return pl.DataFrame(rows, ["country", "name", "region"], orient="row")


def global_fit(scale: Scale) -> str:
    """Measure the global stage's set-up and one gradient of its log density."""
    rng, settings = np.random.default_rng(1), Settings()
    region_of = dict(units(scale.countries)["country", "region"].rows())
    rows = simulation.rows_of(simulation.plan_surveys(list(region_of), scale, rng))
    design = Design.from_rows(rows.year, rows.age, settings.design)
    truth = simulation.true_coefficients(design, region_of, -0.7, rng)
    rows = rows._replace(logit=logit(simulation.observe(rows, design, truth, rng)))

    tracemalloc.start()
    started = time.monotonic()
    posterior = GlobalStage(rows, design, region_of, settings.priors).posterior
    (mode,) = laplace.find_modes(posterior, rng, starts=0)
    whitened = whitening.from_mode(posterior, mode)
    set_up, memory = time.monotonic() - started, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    evaluate = jax.jit(hmc.WhitenedPosterior.evaluate)
    target = hmc.WhitenedPosterior.build(whitened, posterior.likelihood)
    position = rng.normal(size=len(whitened.mean))
    evaluate(target, position)
    started = time.monotonic()
    for _ in range(GRADIENTS):
        jax.block_until_ready(evaluate(target, position))
    gradient = 1000 * (time.monotonic() - started) / GRADIENTS
    costs = f"set-up {set_up:.1f} s and {memory / 1e6:.0f} MB"
    return f"{len(position):,} parameters, {costs}, gradient {gradient:.2f} ms"


def whole_run(folder: Path, scale: Scale) -> str:
    """Measure a quick run on simulated inputs of this scale."""
    folder.mkdir(parents=True)
    surveys, population, _ = simulated_surveys.simulate(
        regions := units(scale.countries), scale, seed=1
    )
    for name, table in {"surveys": surveys, "population": population, "regions": regions}.items():
        table.write_csv(folder / f"{name}.csv")
    (folder / "run.toml").write_text('projection.regions = "regions.csv"')
    files = ["--surveys", folder / "surveys.csv", "--population", folder / "population.csv"]
    return str(
        measure(
            "run",
            *files,
            "--config",
            folder / "run.toml",
            "--workspace",
            folder,
            "--profile",
            "quick",
        )
    )


def main(folder: Path) -> None:
    """Print the costs at each scale."""
    global_fit(Scale(33, 70, 2_000))  # so that no case pays for compiling
    for name, scale in grown(simulated_surveys.SCALES["who"]).items():
        print(f"Global fit from WHO size, {name}: {global_fit(scale)}")
    for name, scale in grown(Scale(20, 60, 2_200)).items():
        print(f"Quick run from a tenth of WHO size, {name}: {whole_run(folder / name, scale)}")


if __name__ == "__main__":
    in_folder(main)
