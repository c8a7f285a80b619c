"""smokecast's sampler beside others, on the men of a simulated data set of WHO's size.

    python benchmarks/samplers.py [FOLDER]

Each contender has a fresh process and one core, and pays for its imports, compiling and warm-up.
"""

import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from queue import Queue
from typing import Any
from unittest import mock

import numpy as np
import polars as pl
from measuring import cold, in_folder

from smokecast.core import progress
from smokecast.core.settings import Settings
from smokecast.models.monte_carlo.diagnostics import diagnose
from smokecast.models.prevalence.reference.country_stage import CountryPrior

CAP = 180  # CPU seconds for each peer's global fit
TRUSTED_ESS = 100
SAMPLED_COUNTRIES = 6
PEERS = {
    "BlackJAX NUTS": ("blackjax_nuts",),
    "NumPyro": ("numpyro_nuts",),
    "nutpie, diagonal": ("nutpie_nuts", False),
    "nutpie, low-rank": ("nutpie_nuts", True),
}
Result = tuple[float, float, str]  # the least bulk ESS, CPU seconds, and a remark


def our_global_fit(folder: Path, rows: Any, design: Any, region_of: dict[str, str]) -> Result:
    """Measure smokecast's global fit at its default settings."""
    from smokecast.model_io import fit_config
    from smokecast.tasks.estimates import fit

    (folder := folder / "global").mkdir(exist_ok=True)
    with mock.patch.object(fit, "tracked", progress.step):  # which needs no Prefect server
        fit.write_global_fit(
            folder,
            "male",
            rows,
            region_of,
            fit_config.FitConfig.from_settings(design, Settings()),
        )
    parameters = pl.read_parquet(folder / "parameters.parquet")
    remark = f"four chains, R-hat {parameters['rhat'].max():.3f}"
    return min(parameters["ess_bulk"]), time.process_time(), remark


def peer_global_fit(name: str, is_centred: bool, *problem: Any) -> Result:
    """Measure a peer's global fit. If still warming up, it is credited with its later half."""
    import peers

    from smokecast.models.prevalence.reference import pymc_model

    with nullcontext() if is_centred else peers.non_centred():
        model = pymc_model.global_model(*problem, Settings().priors)
    function, *options = PEERS[name]
    positions, warmup = getattr(peers, function)(model, CAP, *options)
    seconds, kept = time.process_time(), positions[min(warmup, len(positions) // 2) :]
    ess = diagnose(kept[None]).ess_bulk.min() if len(kept) >= 8 else 0
    remark = f"{len(positions):,} iterations"
    if len(positions) <= warmup:
        remark += ", all warm-up"
    if ess < TRUSTED_ESS:
        remark += "; too low to be trusted"
    # Whatever the estimate says, a chain is worth one draw.
    return max(ess, 1), seconds, remark


def our_country_fits(folder: Path, rows: Any, design: Any) -> Result:
    """Measure smokecast's country fits, as the mean time per country."""
    from smokecast.model_io import fit_config
    from smokecast.tasks.estimates import fit

    priors = pl.read_parquet(folder / "global" / "country_priors.parquet")
    priors = priors.filter(pl.col("country").is_in(np.unique(rows.country).tolist()))
    (folder := folder / "countries").mkdir(exist_ok=True)
    fit.write_country_fits(
        folder, "male", rows, priors, fit_config.FitConfig.from_settings(design, Settings())
    )
    count = priors["country"].n_unique()
    ess = pl.read_parquet(folder / "parameters.parquet")["ess_bulk"]
    return min(ess), time.process_time() / count, f"mean of all {count}"


def peer_country_fits(folder: Path, rows: Any, design: Any) -> Result:
    """Measure BlackJAX on a few countries, without the imports that all countries would share."""
    import peers

    from smokecast.models.prevalence.reference import pymc_model

    priors, settings = pl.read_parquet(folder / "global" / "country_priors.parquet"), Settings()
    started, fits = time.process_time(), []
    for country in np.random.default_rng(1).choice(
        np.unique(rows.country), SAMPLED_COUNTRIES, False
    ):
        prior = CountryPrior(*priors.filter(country=country)["mean", "sd"].to_numpy().T)
        own = rows.where(rows.country == country)
        model = pymc_model.country_model(own, design, prior, settings.priors, settings.country)
        fits.append(peers.blackjax_default_fit(model, chains=4, draws=1000))
    seconds = (time.process_time() - started) / SAMPLED_COUNTRIES
    return (
        min(diagnose(each).ess_bulk.min() for each in fits),
        seconds,
        f"mean of {SAMPLED_COUNTRIES}",
    )


def main(folder: Path) -> None:
    """Print each sampler's ESS and CPU time, for the global fit and the country fits."""
    import smokecast
    from smokecast.core.request import Request
    from smokecast.storage.workspace import Workspace
    from smokecast.tasks.estimates.prepare import prepare

    surveys, population, *_ = smokecast.simulate("who", folder)
    with Workspace.at(folder / "workspace").locked() as locked:
        plan = prepare.fn(locked, Request(surveys=[surveys], population=[population]), Settings())
    problem = plan.surveys["male"].rows, plan.design, plan.region_of

    jobs = {"smokecast": partial(our_global_fit, folder, *problem)}
    for name in PEERS:
        for form in ("centred",) if name == "BlackJAX NUTS" else ("centred", "non-centred"):
            jobs[f"{name}, {form}"] = partial(peer_global_fit, name, form == "centred", *problem)
    results = run_all(jobs)
    ours = results["smokecast"][0] / results["smokecast"][1]
    for name, (ess, seconds, remark) in results.items():
        rate = f"{ess / seconds:.4f} a second, 1/{ours * seconds / ess:,.0f} of ours"
        print(f"Global fit, {name}: least ESS {ess:.1f} in {seconds:.0f} s, {rate} ({remark})")

    fits = {"smokecast": our_country_fits, "BlackJAX NUTS": peer_country_fits}
    results = run_all({name: partial(each, folder, *problem[:2]) for name, each in fits.items()})
    for name, (ess, seconds, remark) in results.items():
        ratio = seconds / results["smokecast"][1]
        print(f"Country fit, {name}: {seconds:.2f} s, {ratio:.0f} x ours ({remark}); ESS {ess:.0f}")


def run_all(jobs: dict[str, Callable[[], Result]]) -> dict[str, Result]:
    """Run each job in a fresh process that is pinned to one core, two at a time."""
    cores: Queue[int] = Queue()
    for core in sorted(os.sched_getaffinity(0))[:2]:
        cores.put(core)

    def run(job: Callable[[], Result]) -> Result:
        core = cores.get()
        try:
            # A process takes the affinity of the thread that starts it.
            os.sched_setaffinity(0, {core})
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                result = process.submit(job).result()
            print("Done:", result, file=sys.stderr)
            return result
        finally:
            cores.put(core)

    with cold(), ThreadPoolExecutor(cores.qsize()) as threads:
        return dict(zip(jobs, threads.map(run, jobs.values()), strict=True))


if __name__ == "__main__":
    in_folder(main)
