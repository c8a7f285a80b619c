"""Full-size runs. `make acceptance` prints the figures in docs/measurements.md."""

import subprocess
import sys

import polars as pl
import pytest

import smokecast
from tests.support import ROOT, network
from tests.support.commands import query
from tests.support.model import assert_matches_reference


@pytest.fixture(scope="module")
def simulated_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("who")
    surveys, population, truth, *_ = smokecast.simulate("who", folder)
    return truth, lambda **options: smokecast.run(surveys, population, folder / "w", **options)


def test_real_surveys_converge(real_run):
    check_real_convergence(real_run())


def test_real_global_stage_matches_the_reference(real_run, real_data):
    check_reference(real_run(global_only=True), real_data)


def test_simulated_surveys_converge(simulated_run):
    check_simulated_convergence(simulated_run[1]())


def test_global_stage_covers_the_truth(simulated_run):
    truth, run = simulated_run
    check_coverage(run(global_only=True), truth)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_clean_install_runs_the_demo(tmp_path, source):
    def call(*command):
        environment = network.unsealed() if command[0].endswith("pip") else None
        subprocess.run(command, check=True, cwd=tmp_path, env=environment)

    call(sys.executable, "-m", "venv", "env")
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        call("env/bin/pip", "wheel", "--quiet", "--no-deps", ROOT)
        (package,) = tmp_path.glob("*.whl")
    call("env/bin/pip", "install", "--quiet", package)
    call("env/bin/smokecast", "demo")
    assert (
        query(tmp_path / "workspace", "select count(distinct area) from targets").item()
        == 36 + 15 + 1
    )


def check_real_convergence(run):
    figures = query(
        run,
        """
        select sex, max_rhat, min_ess, divergences / transitions as divergent,
            (select avg((rhat < 1.05)::int) from parameter_convergence as p
             where p.sex = c.sex and p.stage = 'global') as parameters,
            (select avg((max_rhat < 1.05)::int) from series_convergence as s
             where s.sex = c.sex) as series,
            (select sum(divergences)::double / sum(transitions) from convergence as d
             where d.sex = c.sex and d.stage = 'country') as country_divergent
        from convergence as c where stage = 'global'
        """,
    )
    print(figures)
    assert len(figures) == 2
    assert figures["parameters"].min() >= 0.98
    assert figures["series"].min() >= 0.99
    assert figures["divergent", "country_divergent"].to_numpy().max() < 0.005
    countries = "select count(distinct area) from prevalence where level = 'country'"
    assert query(run, countries).item() == 199


def check_reference(run, real_data):
    estimates = query(
        run,
        """
        select area, product, year, mean, sd, probability
        from prevalence left join targets using (area, sex, year, definition, product, weighting)
        where sex = 'male' and definition = 'current' and weighting = 'crude'
        """,
    )
    assert_matches_reference(estimates, real_data)


def check_simulated_convergence(run):
    figures = query(
        run,
        """select stage, count(*) as fits, count(failure) as failures, max(max_rhat) as rhat,
        min(min_ess) as ess from convergence group by stage""",
    )
    print(figures)
    assert figures["fits"].sum() == 2 + 2 * 185
    assert figures["failures"].sum() == 0
    assert figures["rhat"].max() < 1.05
    assert figures["ess"].min() > 400


def check_coverage(run, truth):
    both = query(run, "from prevalence where weighting = 'crude'").join(
        pl.read_csv(truth).rename({"country": "area"}),
        on=["area", "sex", "year", "definition", "product"],
    )
    is_covered = pl.col("prevalence").is_between("lower", "upper")
    coverage = both.group_by("sex").agg(is_covered.mean())
    print(len(both), "true values; covered:", coverage)
    assert len(both) == 199 * 2 * 56 * 6
    assert coverage["prevalence"].is_between(0.90, 0.98).all()
