"""Against a separate implementation of the reference model, on the real surveys."""

import numpy as np
import polars as pl
import pytest

import smokecast
from smokecast import sql
from smokecast.core.request import Request
from smokecast.core.settings import SamplerSettings, Settings
from smokecast.core.vocabulary import PRODUCTS, SEXES
from smokecast.inputs.loading import load
from smokecast.models.inference.mcmc import sampling
from smokecast.models.prevalence import projection
from smokecast.models.prevalence.reference.global_stage import GlobalStage
from smokecast.storage.workspace import Workspace
from smokecast.tasks.estimates.prepare import population, prepare
from tests.support import seeded
from tests.support.inputs import problems, write_surveys
from tests.support.model import assert_matches_reference


@pytest.fixture(scope="module")
def prepared(real_data, tmp_path_factory):
    request = Request(surveys=[real_data / "surveys.xlsx"], population=[real_data / "weights.csv"])
    workspace = Workspace.at(tmp_path_factory.mktemp("real"))
    with workspace.locked() as locked:
        plan = prepare.fn(locked, request, Settings())
        return plan, population(locked, list(plan.region_of))


def test_cleaning_and_design_give_the_known_constants(prepared):
    plan, _ = prepared
    men, women = plan.surveys["male"].rows, plan.surveys["female"].rows
    assert (len(men.logit), len(women.logit), len(set(men.survey))) == (3623, 3663, 174)
    assert men.logit.mean() == pytest.approx(-1.120185, abs=1e-6)
    assert plan.design.cohort_boundaries == (1900, 2006)
    assert plan.design.tail_centre == pytest.approx(2.000137, abs=1e-6)
    assert len(plan.areas) == 199 + 15 + 1


def test_workbook_and_csv_clean_alike(real_data, tmp_path):
    for name in ("surveys.xlsx", "surveys.csv"):
        smokecast.validate(real_data / name, workspace=tmp_path, cleaned=tmp_path / f"{name}.out")
    assert (tmp_path / "surveys.xlsx.out").read_text() == (tmp_path / "surveys.csv.out").read_text()


def test_the_uns_own_layouts_are_understood(real_data, tmp_path):
    surveys = [write_surveys(tmp_path / "s.csv", {})]
    (long,), (sheet,) = ((real_data / "un_layouts").glob(f"WPP{year}*") for year in (2019, 2022))
    assert problems(surveys, [sheet])[0].cause == "holds both sexes together"

    def population(files, first_year, last_year):
        years = {"first_year": first_year, "last_year": last_year}
        targets = [{"name": "low", "years": [last_year], "level": 0.1}]
        with sql.connect() as connection:
            load(connection, surveys, files, Settings(projection=years, targets=targets))
            return connection.sql("from population where sex = 'male'").pl()

    britain = population([long], 2010, 2030).filter(country="gbr", year=2030, age=100)
    assert britain["population"].item() == 5806
    # With another title, the sheet stands in for the two by sex.
    for sex in SEXES:
        text = sheet.read_bytes().replace(b"both sexes combined", sex.encode())
        (tmp_path / f"{sex}.csv").write_bytes(text)
    people = population([tmp_path / f"{sex}.csv" for sex in SEXES], 1990, 2021)
    assert set(people["country"]) == {"civ", "jpn", "nam", "twn", "xkx"}
    assert people.filter(country="jpn", year=2020)["population"].sum() == pytest.approx(110e6, 0.01)


@pytest.mark.stochastic
def test_mens_global_fit_finds_the_heaviest_mode_and_matches(prepared, real_data):
    plan, people = prepared
    stage = GlobalStage(plan.surveys["male"].rows, plan.design, plan.region_of, Settings().priors)
    rng = seeded(0)
    sampler_config, once = (
        sampling.SamplerConfig(300, 500, 0.85, SamplerSettings().search_starts),
        SamplerSettings(attempts=1),
    )
    fit = sampling.fit(
        stage.posterior, lambda draws: draws.log_precision, sampler_config, once, rng
    )
    assert fit.log_masses[0] - fit.log_masses[1] > 30
    # The mode nearest the prior's centre has a residual sd of 0.241.
    assert np.exp(fit.draws.log_sigma).mean() == pytest.approx(0.237, abs=0.001)

    projector, records = projection.Projector(plan.design, range(2010, 2026, 15)), []
    for country, draws in stage.coefficients(fit.draws, rng):
        weights = people[country][0, list(map(plan.inputs.years.index, (2010, 2025)))]
        by_year = zip(weights, projector.by_year(draws.reshape(-1, 47)), strict=True)
        base, later = (weight @ values[1] / weight.sum() for weight, values in by_year)
        for product, then, now in zip(PRODUCTS, base, later, strict=True):
            records.append((country, product, 2010, then.mean(), then.std(), None))
            records.append(
                (country, product, 2025, now.mean(), now.std(), np.mean(now < 0.7 * then))
            )
    columns = ["area", "product", "year", "mean", "sd", "probability"]
    assert_matches_reference(pl.DataFrame(records, columns, orient="row"), real_data)
