"""Simulated inputs, and the demonstration that runs on them."""

from pathlib import Path

from smokecast.api import analyses
from smokecast.api.arguments import PathLike
from smokecast.api.estimates import run
from smokecast.core.choices import ModelName, Size
from smokecast.core.results import AnalysisSummary, RunSummary


def demo(
    workspace: PathLike = "workspace",
    seed: int = 1,
    replace: bool = False,
    *,
    impact: bool = False,
    model: ModelName = "extended",
) -> RunSummary:
    """Simulate inputs for 36 countries, and run the quick profile on them.

    The inputs are written to the workspace's `simulated` folder. Every result is labelled as
    simulated.

    Parameters
    ----------
    workspace
        The folder that holds the results. It is created if need be.
    seed
        The seed of the simulated inputs and of the fits.
    replace
        Whether the demonstration may replace a full run, or results from real data.
    impact
        Whether to go on to the transitions and the health impact, for two countries.
    model
        The model to fit: "extended", or "reference" for WHO's.

    Returns
    -------
    RunSummary
        The run's identifier, outcome, caveat and warnings, and the paths of its results.

    Examples
    --------
    >>> summary = smokecast.demo()
    >>> summary.caveat
    'SIMULATED DATA; PARTIAL RUN (quick profile)'
    >>> summary.report.name
    'index.html'
    """
    from smokecast.core import progress

    with progress.step("Simulate"):
        from smokecast.synthetic.simulated_surveys import write_demo_settings

        folder = Path(workspace).expanduser() / "simulated"
        surveys, population, *_ = simulate("demo", folder, seed)
        config = write_demo_settings(folder, model)
    summary = run(
        surveys, population, workspace, config=config, profile="quick", seed=seed, replace=replace
    )
    if impact:
        demo_impact(workspace)
    return summary


def demo_impact(workspace: PathLike) -> AnalysisSummary:
    """Run a small health impact analysis on the simulated inputs that `demo` left."""
    health = Path(workspace).expanduser() / "simulated" / "health"
    return analyses.impact(
        ["gbr", "ind"],
        workspace,
        mortality=health / "mortality.csv",
        disease_rates=health / "disease_rates.csv",
        relative_risks=health / "relative_risks.csv",
        risk_decay=health / "risk_decay.csv",
        people=50_000,
        iterations=20,
    )


def simulate(size: Size, out: PathLike, seed: int = 1) -> tuple[Path, ...]:
    """Write simulated inputs, and their true prevalences.

    Parameters
    ----------
    size
        "demo" for 36 countries with trends of their own; "who" for 199 countries and 45,000 survey
        rows that obey the reference model; or "dense" for 51 states that are surveyed every year.
    out
        The folder to write to. A file there that is not simulated is never overwritten.
    seed
        The seed of the simulation.

    Returns
    -------
    tuple of Path
        The surveys, the population, the true crude prevalences, and the four inputs of `impact`.
        "dense" adds its region table, and the settings that name it.

    Examples
    --------
    >>> surveys, population, truth, *health = smokecast.simulate("demo", "inputs")
    >>> surveys.name, population.name, truth.name
    ('surveys.xlsx', 'weights.csv', 'truth.csv')
    """
    from smokecast.synthetic.simulated_surveys import write_inputs

    return write_inputs(size, Path(out), seed)
