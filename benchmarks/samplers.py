"""smokecast's sampler beside nutpie and NumPyro, in effective samples per CPU second.

The small problems are simulated areas, few enough for the peers to converge. The full ones are the
files in SMOKECAST_REAL_DATA, or else simulated data of WHO size. For the reference model the fit is
the men's global stage.

Every sampler has a new process and one core, runs four chains on the same posterior, and stops once
the quantities that a run reports meet the convergence criteria. A peer also stops at its CPU limit.
Warm-up is counted. Compiling and loading code is timed apart, and left out for all.

The peers are favoured. They get smokecast's compiled likelihood, and its best mode for nothing, and
their diagnostics are not timed. smokecast pays for its mode search and its diagnostics.
"""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context

import numpy as np

from support import contest, data, results, timing
from support.contest import Outcome
from support.peers import Peer
from support.results import Results, figure

SMALL_AREAS = {"reference": 8, "extended": 4}
LIMITS = {"small": 300, "full": 600}  # CPU seconds for each peer
# The best settings that trials found. A dense Hessian of a full problem is too slow to multiply.
PEERS = {
    ("small", "reference"): [
        Peer("nutpie", "diagonal", "centred", "dense", 100),
        Peer("NumPyro", "diagonal", "centred", "dense", 160),
    ],
    ("small", "extended"): [
        Peer("nutpie", "diagonal", "partial", "dense", 100),
        Peer("NumPyro", "diagonal", "partial", "dense", 160, acceptance=0.85),
    ],
    **{
        ("full", model): [
            Peer("nutpie", "diagonal", "partial", "block", 100),
            Peer("NumPyro", "diagonal", "partial", "block", 100),
        ]
        for model in data.MODELS
    },
}
HEADER = (
    "sampler",
    "converged",
    "CPU seconds",
    "compiling",
    "length",
    "largest R-hat",
    "smallest ESS",
    "divergent",
    "ESS a second",
    "smokecast's rate over this",
    "RMS difference of means, in standard errors",
)


def compare(size: str, model: str, options: argparse.Namespace, saved: Results) -> None:
    """Print the table of one problem."""
    count, limit = options.areas or SMALL_AREAS[model], options.limit or LIMITS[size]
    files = data.full_size(options.folder) if size == "full" else data.areas(options.folder, count)
    problem_fn = cache(partial(data.Problem.read, files, model))

    def outcome(name: str, run_fn: Callable[..., Outcome], *arguments: object) -> Outcome:
        def measure() -> dict[str, object]:
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                running = process.submit(run_fn, problem_fn(), options.seed, *arguments)
                return running.result()._asdict()

        return Outcome(**saved.get(f"{model}, {files.label}, {name}, seed {options.seed}", measure))

    ours = outcome("smokecast", contest.ours)
    rows = [("smokecast", *cells(ours, ours))]
    for peer in options.peer or PEERS[size, model]:
        theirs = outcome(f"{peer}, limit {limit}", contest.theirs, peer, limit)
        rows.append((peer, *cells(theirs, ours)))
    saved.table(
        HEADER, rows, f"The {model} model on {files.label}: {ours.parameters:,} parameters."
    )


def cells(own: Outcome, ours: Outcome) -> list[str]:
    """Format an outcome. A fit that has not converged has no rate, since its ESS may be wrong."""
    row = ["yes" if own.is_converged else "no", figure(own.seconds), figure(own.compiling)]
    row.append(own.remark)
    if own.ess is not None:
        row += [f"{own.rhat:.3f}", f"{own.ess:,.0f}", f"{own.divergent_share:.1%}"]
    if own.is_converged:
        row.append(figure(rate := own.ess / own.seconds))
        if ours.is_converged and own is not ours:
            gaps = np.subtract(own.means, ours.means) / np.hypot(own.errors, ours.errors)
            row += [figure(ours.ess / ours.seconds / rate), f"{np.sqrt(np.mean(gaps**2)):.2f}"]
    return row + [""] * (len(HEADER) - 1 - len(row))


def main() -> None:
    parser = results.parser(__doc__, LIMITS)
    parser.add_argument("--models", nargs="+", choices=data.MODELS, default=data.MODELS)
    parser.add_argument("--areas", type=int, help="the size of the small problems")
    parser.add_argument("--limit", type=int, help="CPU seconds for each peer")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--peer",
        type=Peer.parse,
        action="append",
        metavar="SAMPLER,MASS,FORM,HESSIAN,WARMUP[,ACCEPTANCE[,CUTOFF]]",
        help="other settings to try, such as nutpie,low-rank,non-centred,block,400",
    )
    options = parser.parse_args()
    timing.use_one_core()
    saved = Results("samplers", options)
    for size in options.parts:
        for model in options.models:
            compare(size, model, options, saved)


if __name__ == "__main__":
    main()
