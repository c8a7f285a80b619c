"""The default transition model recovers rates that are known."""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from smokecast import sql
from smokecast.models.prevalence import simulation
from smokecast.models.transitions import fitting, projection, survey_data
from smokecast.models.transitions.cohorts import DeathRates
from smokecast.models.transitions.posterior import TransitionPosterior
from smokecast.models.transitions.variables import VariableIndex
from smokecast.tasks.transitions.inputs import read_specification
from tests.support import seeded
from tests.support.extended import PEOPLE, bands_of
from tests.support.model import derivatives

AGES = np.arange(15, 101)
REGIONS = 6


def true_rates(age, year, level):
    """Smooth, and on nobody's grid. `level` has a country's three departures."""
    late = np.clip((year - 1975) / 45, 0, 1)
    iota = 0.07 * np.exp(level[0] - 0.9 * late - np.maximum(age - 17, 0) ** 1.3 / 8)
    rho = 0.014 * np.exp(level[1] + (0.8 + level[2]) * late + (age - 30) / 70)
    return iota, rho


def true_shares(born, level, death_rates):
    """By small steps of Euler's: (never, current, former), ages, cohorts."""
    pini = 0.12 * np.exp(level[0] - 0.9 * np.clip((born + 15 - 1975) / 45, 0, 1))
    state, states = np.array([1 - pini, pini, 0 * pini]), []
    for age in np.arange(15 * 20, 101 * 20) / 20:
        states += [state / state[:2].sum(axis=0)] * bool(age % 1 == 0)
        chi = (age >= 30) * death_rates[int(age) - 15] / (1 + state[1] / state[:2].sum(axis=0))
        state = state + derivatives(state, *true_rates(age, born + age, level), chi, 0) / 20
    others, current, former = np.swapaxes(states, 0, 1)
    return np.array([others - former, current, former])


def recover(specification, rng):
    """Fit one simulated region. Returns both rates' coverage, and two errors in the shares."""
    levels = dict(zip("abcdef", rng.normal(0, 0.25, (6, 3)), strict=True))
    born, deaths = np.arange(1880, 2012), DeathRates(0, 5e-4 * np.exp((AGES[None] - 20) / 12))
    truth = {code: true_shares(born, level, deaths.rates[0]) for code, level in levels.items()}
    waves = [
        simulation.Wave(code, "survey", year, simulation.BAND_EDGES[0], [(1, 1)])
        for gap, code in enumerate(levels, 2)
        for year in range(2022, 1984, -gap)
    ]
    rows = simulation.rows_of(waves)
    means = [
        np.average(
            truth[code][1, AGES - 15, year - AGES - born[0]],
            weights=PEOPLE * (start <= AGES) * (start + width > AGES),
        )
        for code, year, start, width in zip(
            rows.country, rows.year, rows.start_age, rows.band_width, strict=True
        )
    ]
    share = rng.binomial(500, means).clip(1) / 500
    rows = rows._replace(logit=np.log(share / (1 - share)), sample_size=np.full(len(share), 500.0))
    data = survey_data.as_data(rows, bands_of(rows, 4), specification.data)
    layout = VariableIndex(specification, "region", {code: [f"{code} survey"] for code in levels})
    posterior = TransitionPosterior(specification, layout, data, dict.fromkeys(levels, deaths))
    mode = fitting.find_mode(posterior)
    draws = np.array(list(map(posterior.values, fitting.draw(posterior, mode, 200, rng))))

    years, ages, covered = range(1990, 2021, 5), range(15, 81), []
    for code, level in levels.items():
        child = projection.Child(layout.grids(code), draws, deaths, specification.mortality)
        lower, upper = np.quantile(child.rates(years, ages)[:2], [0.025, 0.975], axis=-1)
        true = np.array(true_rates(np.array(ages), np.array(years)[:, None], level))
        is_inside = (lower <= true) & (true <= upper)
        # Past 30 the true uptake is as good as none, which no interval of a positive rate holds.
        covered.append([is_inside[0, :, :16].mean(), is_inside[1].mean()])

    shares = child.shares(range(2000, 2001))[:, 0].mean(axis=-1)
    error = np.abs(shares - truth[code][:, AGES - 15, 2000 - AGES - born[0]])[:, :66].mean()

    # The fit's longer steps give the prevalence of the yearly ones.
    at_mode = projection.Child(
        layout.grids(code), posterior.values(mode.position)[None], deaths, specification.mortality
    )
    own, ages = rows.where(rows.country == code), bands_of(rows, 4).where(rows.country == code)
    surface = RegularGridInterpolator(
        (range(1985, 2023), AGES), at_mode.shares(range(1985, 2023))[1, ..., 0]
    )
    series = np.exp(
        posterior.values(mode.position)[layout.by_subgroup[f"{code} survey"][-1].at.item()]
    )
    yearly = series * np.sum(surface((own.year[:, None], ages.age)) * ages.weight, axis=1)
    step_error = np.abs(yearly - mode.linearised.expected[rows.country == code]).max()
    return *np.mean(covered, axis=0), error, step_error


@pytest.mark.stochastic
def test_intervals_cover_known_rates():
    with sql.connect() as connection:
        connection.execute("create table regions as select 'nor' as country")
        specification = read_specification(connection, None)
    # A region's countries share its curves, and so are covered or missed together. The coverage of
    # one region therefore varies far more than its number of rates suggests.
    streams = [np.random.default_rng(0), *map(seeded, range(1, REGIONS))]
    results = np.array([recover(specification, rng) for rng in streams])
    print(results.round(4))
    initiation, cessation, error, _ = results.mean(axis=0)
    assert min(initiation, cessation) >= 0.88
    assert error < 0.04
    # The error of the longer steps is not random, but depends on the region. The first is fixed.
    assert results[0, -1] < 0.001
    assert results[:, -1].max() < 0.003
