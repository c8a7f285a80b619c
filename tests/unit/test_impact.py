"""The microsimulation, on invented inputs."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from smokecast import InputError
from smokecast.core.settings import ImpactSettings
from smokecast.inputs import scenarios
from smokecast.model_io import relative_risks
from smokecast.models.impact import calibration, iteration, people
from smokecast.models.impact.calibration import Hazards, Targets
from smokecast.models.impact.exposure import Cohorts, Course, States
from smokecast.models.impact.iteration import Country, Draw, Sex
from smokecast.models.impact.scenarios import BASELINE, BUILT_IN, Scenario
from smokecast.models.impact.smoking import CURRENT, FORMER, Decay, Rates
from smokecast.models.prevalence.projection import MEMBERSHIP
from tests.support import SEED, seeded

AGES, YEARS = np.arange(15, 101), range(2021, 2041)
SHARES = np.linspace(2, 0.2, 14) / np.linspace(2, 0.2, 14).sum()


def invented(relative_risks=(3.0, 10.0, 2.5), log_sd=0.1):
    """A lasting disease and a quickly fatal one."""
    incidence = np.outer([0.008, 0.002], 2 ** ((AGES.clip(max=85) - 70) / 10)) * (AGES >= 30)
    prevalence = incidence * [[8], [1.2]]
    deaths = np.outer(
        0.99 ** np.arange(len(YEARS)), (5e-4 + 0.02 * np.exp((AGES - 68) / 10)).clip(max=0.5)
    )
    risk = np.where(AGES >= 30, np.array(relative_risks)[:, None], 1)
    targets = Targets(deaths, incidence, prevalence, prevalence * [[0.05], [0.7]], risk)
    decay = Decay(np.array([2, 5, 0]), np.tile(0.9 ** np.arange(51), (3, 86, 1)))
    population = {
        year: 1e5 * (1 + (year - 2021) / 50) * np.exp(-((AGES / 80) ** 6))
        for year in range(2010, 2041)
    }
    sex = Sex(targets, log_sd * (risk > 1), decay, population)
    smoking = {
        year: np.outer([1, 0.6], expit(-0.6 - ((AGES - 38) / 30) ** 2 - (year - 2010) / 90))
        for year in population
    }
    lattice = np.array([1935.0, 2045]), np.array([15.0, 30, 100])
    rates = Rates(
        *lattice, np.tile([0.04, 0.001, 0.001], (2, 1)), np.full((2, 3), 0.03), np.full(2, 0.1)
    )
    return Country(YEARS, ["slow", "fast"], [sex, sex], SHARES), Draw(smoking, [rates, rates])


def run(country, draw, *chosen, size=40_000):
    return iteration.run(country, draw, [BASELINE, *chosen], size, seeded(0))


POLICIES = [*BUILT_IN.values(), Scenario(name="tax", uptake=0.5, quitting=2, start=2026)]


@pytest.fixture(scope="module")
def outcome():
    return run(*invented(), Scenario(name="same", start=2025), *POLICIES, size=400_000)


def test_a_scenario_equal_to_the_baseline_differs_by_exactly_zero(outcome):
    for values in outcome.counts.values():
        np.testing.assert_array_equal(values[1], values[0])


@pytest.mark.stochastic
def test_with_risks_of_one_no_scenario_changes_health():
    counts = run(*invented((1.0, 1.0, 1.0)), *POLICIES).counts
    assert (
        counts["current"][1:, :, -1].sum(axis=-1) < counts["current"][0, :, -1].sum(axis=-1)
    ).all()
    for name in counts.keys() - {"current", "former"}:
        assert (counts[name] == counts[name][0]).all()


def test_every_person_is_accounted_for(outcome):
    alive, entries, migration, deaths = (
        outcome.counts[name].sum(axis=-1) for name in ("people", "entries", "migration", "deaths")
    )
    np.testing.assert_allclose(
        alive[..., 1:], (alive - deaths)[..., :-1] + (entries + migration)[..., 1:], rtol=1e-12
    )
    given = np.array([invented()[0].sexes[0].population[year] for year in YEARS])
    np.testing.assert_allclose(outcome.counts["people"][0, 0], given @ MEMBERSHIP.T, rtol=1e-3)
    assert entries[..., 1:] == pytest.approx(np.broadcast_to(given[1:, 0], entries[..., 1:].shape))


@pytest.mark.stochastic
def test_the_baseline_reproduces_its_targets(outcome):
    country, draw = invented()
    counts = {name: values[0] for name, values in outcome.counts.items()}
    targets = country.sexes[0].targets
    population = np.array([country.sexes[0].population[year] for year in YEARS])
    smokers = np.array([draw.prevalence[year] for year in YEARS]).swapaxes(0, 1) * population
    gaps = (counts["current"] - smokers @ MEMBERSHIP.T) / counts["people"]
    assert np.abs(gaps.mean(axis=1)).max() < 0.01
    assert counts["deaths"].mean(axis=0).sum() == pytest.approx(
        np.sum(population * targets.death_rates), rel=0.01
    )


@pytest.mark.stochastic
def test_the_baseline_reproduces_the_first_years_disease_rates():
    country, draw = invented()
    # Two years alone, so that a sample large enough for the rarest event is quick.
    country = country._replace(
        years=YEARS[:2],
        sexes=[
            each._replace(targets=each.targets._replace(death_rates=each.targets.death_rates[:2]))
            for each in country.sexes
        ],
    )
    counts = run(country, draw, size=10_000_000).counts
    targets, population = country.sexes[0].targets, country.sexes[0].population[YEARS[0]]
    expected = {
        "cases": targets.incidence * (1 - targets.prevalence),
        "prevalent": targets.prevalence,
        "disease_deaths": targets.deaths,
    }
    for name, per_head in expected.items():
        simulated = counts[name][0, :, 0].mean(axis=0).sum(axis=0)
        assert simulated == pytest.approx(per_head @ population, rel=0.05)


@pytest.mark.stochastic
def test_each_policy_does_what_it_says(outcome):
    (country, draw), counts = invented(), outcome.counts
    standardised = counts["current"].sum(axis=1) / counts["people"].sum(axis=1) @ SHARES
    _, _, target, endgame, _, tax = standardised
    assert target[YEARS.index(2030)] == pytest.approx(
        0.7 * country.standardised(2010, draw.prevalence[2010]), abs=0.003
    )
    assert endgame[YEARS.index(2040)] == pytest.approx(0.05, abs=0.003)
    assert (counts["current"][4, :, -1, :3] == 0).all()  # aged 15-29 in 2040
    np.testing.assert_array_equal(counts["current"][4, ..., 4:], counts["current"][0, ..., 4:])
    assert (tax == standardised[0]).tolist() == [year <= 2026 for year in YEARS]
    assert (counts["people"][[2, 3, 5]].sum(axis=(1, 2, 3)) > counts["people"][0].sum()).all()


def test_a_target_that_is_met_anyway_needs_no_intervention():
    assert run(*invented(), Scenario(name="easy", level=0.5, by=2030), size=1000).intensities == [
        0,
        0,
    ]


def test_risk_waits_out_its_lag_and_then_decays():
    smoking, _ = iteration.baseline(*invented(), 0, np.zeros((3, 1)))
    status = smoking.states.status
    assert smoking.intensity[0, 40, status == CURRENT].tolist() == [0, 0, 1, 1, 1, 1]
    assert smoking.intensity[0, 40, status == FORMER][:5] == pytest.approx([1, 1, 1, 0.9, 0.81])
    assert smoking.intensity[2, 40, status == FORMER][:2] == pytest.approx([1, 0.9])


def test_a_smokers_total_mortality_is_the_all_cause_risk():
    country, draw = invented((1.5, 2.0, 3.0))
    smoking, (hazards, *_) = iteration.baseline(country, draw, 0, np.zeros((3, 1)))
    age, cohort = 60 - 15, len(YEARS) - 1 + 60 - 15

    def total(state):
        risk = hazards.risk[:, age, state]
        ill = 1 - (1 - hazards.prevalent[:, age, state]) * np.exp(
            -hazards.onset[0, cohort] * risk[:2]
        )
        return (
            hazards.other[0, cohort] * risk[2]
            - np.log(1 - ill * -np.expm1(-hazards.fatality[0, cohort])).sum()
        )

    assert total(smoking.states.exposed) / total(0) == pytest.approx(3, rel=0.01)


def test_life_expectancy_under_a_constant_hazard():
    cohorts, shape = Cohorts(range(2)), (2, 87)
    hazards = Hazards(
        np.tile([1.0, 2.0], (1, 86, 1)),
        np.zeros((0, 86, 2)),
        *np.zeros((2, *shape, 0)),
        np.full(shape, 0.1),
    )
    assert [
        calibration.life_expectancy(cohorts, hazards, state, 35) for state in (0, 1)
    ] == pytest.approx([10, 5], abs=0.03)


@pytest.mark.stochastic
def test_a_simple_case_equals_a_multi_state_life_table():
    """Never, current or former; well or ill. The table below shares no code with the simulation."""
    start, stop, onset, fatality, other = 0.02, 0.08, 0.01, 0.3, 0.015
    risk_of_onset, risk_of_other, initial = [1, 5, 2], [1, 2, 1.3], [0.6, 0.4, 0]
    table = {(status, False): share for status, share in enumerate(initial)}
    expected = []
    for _ in range(15):
        row = dict.fromkeys(["alive", "smokers", "cases", "of_disease", "of_other"], 0)
        following = {}
        for (status, was_ill), share in table.items():
            row["alive"] += share
            row["smokers"] += share * (status == 1)
            falls_ill = 1 if was_ill else 1 - np.exp(-onset * risk_of_onset[status])
            row["cases"] += share * falls_ill * (not was_ill)
            for is_ill, part in ((True, share * falls_ill), (False, share * (1 - falls_ill))):
                hazard = fatality * is_ill + other * risk_of_other[status]
                dying = part * (1 - np.exp(-hazard))
                row["of_disease"] += dying * fatality * is_ill / hazard
                row["of_other"] += dying * other * risk_of_other[status] / hazard
                moves = [start, stop, 0][status]
                for new, probability in ((status, 1 - moves), (min(status + 1, 2), moves)):
                    following[new, is_ill] = (
                        following.get((new, is_ill), 0) + (part - dying) * probability
                    )
        expected.append(list(row.values()))
        table = following

    cohorts = Cohorts(range(15))
    shape, size = cohorts.age.shape, 8000
    states = States(np.arange(3), np.array([1, 2, 2]), np.arange(3), 0, 1)
    course = Course(np.tile(initial, (shape[1], 1)), np.tile([start, stop, 0], (*shape, 1)))
    risk = np.repeat(np.array([risk_of_onset, risk_of_other])[:, None], 86, axis=1)
    hazards = Hazards(
        risk,
        np.zeros((1, 86, 3)),
        np.full((*shape, 1), onset),
        np.full((*shape, 1), fatality),
        np.full(shape, other),
    )
    counts = people.simulate(cohorts, states, course, hazards, size, 1 + SEED)
    by_status, _, cases, deaths = (each[:, cohorts.at_start].mean(axis=1) / size for each in counts)
    simulated = np.c_[by_status.sum(axis=1), by_status[:, 1], cases, deaths]
    errors = np.sqrt(np.multiply(expected, np.subtract(1, expected)).clip(0) / (86 * size))
    assert (np.abs(simulated - expected) <= 4 * errors + 1e-12).all()


@given(st.floats(0, 0.95), st.integers(0, 1000))
def test_a_solved_baseline_gives_its_probability(probability, seed):
    mass, risk = np.random.default_rng(seed).uniform([[0], [1]], [[1], [20]], (2, 6))
    hazard = calibration.solve(mass[None], risk[None], np.array([probability]))
    assert np.average(1 - np.exp(-hazard * risk), weights=mass) == pytest.approx(
        probability, abs=1e-6
    )


def test_risks_come_from_the_tables_and_then_from_the_defaults():
    rows = [
        ("chd", "current", "male", 35, 3.0, 0.1, None),
        ("chd", "former", "male", 35, 1.5, 0.0, None),
        ("copd", "current", "male", 35, 4.0, 0.1, 8),
        ("copd", "current", "male", 65, 2.0, 0.1, 8),
    ]
    curves = [("mine", "copd", "male", 0, 10.0, 0.5), ("theirs", "copd", "male", 0, 10.0, 0.1)]
    tables = (
        pl.DataFrame(rows, relative_risks.RISK_COLUMNS, orient="row"),
        pl.DataFrame(curves, relative_risks.DECAY_COLUMNS, orient="row"),
    )
    with pytest.raises(InputError, match="one of mine, theirs"):
        relative_risks.Risks(*tables, ImpactSettings())
    given = relative_risks.Risks(*tables, ImpactSettings(decay_source="mine"))
    relative_risk, _, (lag, remaining) = given.as_arrays(["chd", "copd", "gout"], "male")
    assert relative_risk[:, [34 - 15, 35 - 15, 85]].tolist() == [
        [1, 3, 3],
        [1, 4, 2],
        [1, 1, 1],
        [2, 2, 2],
    ]
    assert lag.tolist() == [5, 8, 5, 5]
    assert remaining[[0, 1, 3], 40][:, [0, 5, 50]].tolist() == [
        [0.25] * 3,
        [1, 0.75, 0.5],
        [0.25] * 3,
    ]
    assert [note.split(" was given")[0] for note in sorted(given.notes)] == [
        "No relative risk of all_cause",
        "No relative risk of gout",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("level = 0.05", r"line 1, scenarios\[1\]: a target needs"),
        (
            "level = 0.05\nby = 2060",
            r"line 4, scenarios\[1\].by: the year 2060 is outside 2022 to 2040",
        ),
        ("quiting = 2", r"line 3, scenarios\[1\].quiting: no such key"),
        ("[[scenarios]]\nname = 'mine'", r"line 4, scenarios\[2\].name: another scenario"),
    ],
)
def test_wrong_scenario_is_refused_with_its_place(tmp_path, text, message):
    (path := tmp_path / "policies.toml").write_text(f"[[scenarios]]\nname = 'mine'\n{text}")
    with pytest.raises(InputError, match=message):
        scenarios.read([str(path)], YEARS[0], YEARS, range(1990, 2046))


def test_scenarios_start_in_the_policy_year_unless_they_say(tmp_path):
    (path := tmp_path / "own.toml").write_text("[[scenarios]]\nname = 'mine'\nstart = 2024")
    chosen = scenarios.read(["endgame", str(path)], 2030, YEARS, range(1990, 2046))
    assert [each.start for each in chosen] == [None, 2030, 2024]
    with pytest.raises(InputError, match="reduction_30: the target's year must come after"):
        scenarios.read(["reduction_30"], 2030, YEARS, range(1990, 2046))
