"""The compartment model, against known answers, SciPy and known rates."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.interpolate import RegularGridInterpolator

from smokecast import InputError, sql
from smokecast.models.numerics.age_bands import midpoints
from smokecast.models.prevalence import simulation
from smokecast.models.transitions import dynamics, fitting, projection, sampling, survey_data
from smokecast.models.transitions.cohorts import NO_DEATHS, DeathRates
from smokecast.models.transitions.densities import Terms
from smokecast.models.transitions.integrands import Data
from smokecast.models.transitions.posterior import TransitionPosterior
from smokecast.models.transitions.specification import Shape, Specification
from smokecast.models.transitions.variables import VariableIndex
from smokecast.tasks.transitions.inputs import read_specification
from tests.support import seeded
from tests.support.extended import PEOPLE, bands_of

AGES = np.arange(15, 101)
FLAT = {"density": "uniform", "mean": 0.05, "lower": 1e-5, "upper": 1}
NO_MORTALITY = dynamics.Mortality(np.zeros(50), np.zeros(50))


def derivatives(state, iota, rho, chi, omega):
    others, current, former = state
    return np.array(
        [
            -(iota + omega) * others + rho * current,
            iota * others - (rho + chi + omega) * current,
            rho * current - omega * former,
        ]
    )


@jax.jit
def after_50_years(pini, rates):
    steps = {name: rate * np.ones(50) for name, rate in rates.items()}
    return jax.tree.map(
        lambda path: path[-1], dynamics.follow(pini, steps, NO_MORTALITY, np.ones(50))
    )


def test_known_path():
    state = after_50_years(0.0, {"iota": 0.01, "rho": 0.2, "chi": 0.3, "omega": 0.02})
    assert [*state[:2], state.prevalence] == pytest.approx(
        [0.2709689283, 0.0054846660, 0.0198393730], abs=1e-10
    )


@given(
    st.floats(0, 0.9),
    st.lists(st.sampled_from([0.0, 1e-9, 1e-3]) | st.floats(0, 0.15), min_size=4, max_size=4),
)
def test_solver_equals_scipys(pini, rates):
    theirs = solve_ivp(
        lambda _, y: derivatives(y, *rates), (0, 50), [1 - pini, pini, 0], rtol=1e-11, atol=1e-13
    )
    ours = after_50_years(pini, dict(zip(dynamics.Flows._fields, rates, strict=True)))
    np.testing.assert_allclose(ours, theirs.y[:, -1], atol=1e-6)


def constant_rate(value, **more):
    return {"parent": {"value": value}, **more}


def problem(specification, rows, children=(), covariate=1.0):
    """Rows are (integrand, node, value, sd), all at age 65."""
    integrand, node, value, sd = map(np.array, zip(*rows, strict=True))
    ones, specification = np.ones(len(rows)), Specification(**specification)
    covariates = {"one": ones, "daily": covariate * ones}
    data = Data(integrand, node, node, 2000 * ones, midpoints(65 * ones), covariates, value, sd)
    layout = VariableIndex(specification, "parent", {child: [child] for child in children})
    return TransitionPosterior(specification, layout, data, {})


def estimates(posterior):
    mode = fitting.find_mode(posterior)
    assert mode.is_converged
    values = posterior.values(mode.position)
    return {
        (each.type, each.rate, each.node): x
        for each, x in zip(posterior.layout.variables, values, strict=True)
    }


def test_uptake_is_recovered_from_prevalence_and_the_other_rates():
    known = {"prevalence": 0.0198393730, "rho": 0.2, "chi": 0.3, "omega": 0.02}
    rates = dict.fromkeys(["iota", "rho", "chi", "omega"], constant_rate(FLAT))
    rows = [(name, "parent", value, value / 1000) for name, value in known.items()]
    assert estimates(problem({"rates": rates}, rows))["rate", "iota", "parent"] == pytest.approx(
        0.01, rel=1e-3
    )


def two_children(repeats, **iota):
    levels = {"parent": 0.01, "a": 0.01 * np.exp(0.5), "b": 0.01 * np.exp(-0.5)}
    rows = [("iota", node, level, level / 200) for node, level in levels.items()] * repeats
    return estimates(problem({"rates": {"iota": constant_rate(FLAT, **iota)}}, rows, "ab"))


def test_child_effects_under_flat_priors():
    found = two_children(1, children={"value": {"density": "uniform"}})
    assert [found["rate", "iota", node] for node in ("parent", "a", "b")] == pytest.approx(
        [0.01, 0.5, -0.5], rel=1e-3
    )


def test_scale_of_child_effects_that_sum_to_zero():
    scale = {"density": "uniform", "mean": 1, "lower": 0.01}
    found = two_children(30, children={"value": {"sd": 1}, "value_scale": scale}, zero_sum=True)
    assert found["value_scale", "iota", None] == pytest.approx(0.5, rel=5e-3)
    assert found["rate", "iota", "a"] + found["rate", "iota", "b"] == pytest.approx(0, abs=1e-5)


def test_a_childs_own_smoothing_and_equal_bounds():
    own = {"b": {"times": [1990, 2010], "value": {"lower": 0.2, "upper": 0.2}}}
    found = two_children(1, children={"value": {"density": "uniform"}}, child=own)
    assert found["rate", "iota", "b"] == 0.2
    assert found["rate", "iota", "parent"] * np.exp(found["rate", "iota", "a"]) == pytest.approx(
        0.01 * np.exp(0.5), rel=1e-3
    )


def test_multiplier_on_a_rate():
    multiplier = {"covariate": "daily", "on": "omega", "group": {"value": {"constant": -0.001}}}
    specification = {
        "rates": {"omega": constant_rate({"constant": 0.01})},
        "multipliers": [multiplier],
    }
    posterior = problem(specification, [("omega", "parent", 0.01, 1.0)], covariate=1000)
    (omega,) = posterior.linearise(posterior.start).expected
    rates = {"iota": 0.0, "rho": 0.0, "chi": 0.0, "omega": omega}
    assert after_50_years(0.0, rates).others == pytest.approx(0.8319859539, abs=1e-10)


def test_multipliers_on_value_and_noise_and_the_exact_sampler():
    """Rows of two series, of which the model is linear in logs, so that all is known."""
    rng = seeded(0)
    rows = [
        ("iota", node, rng.normal(level, 0.002), 0.001)
        for node, level in (("a", 0.03), ("b", 0.05))
        for _ in range(60)
    ]
    wide = {"value": {"sd": 3}}
    multipliers = [
        {"covariate": "one", "on": "value", "integrand": "iota", "subgroups": wide},
        {"covariate": "one", "on": "noise", "integrand": "iota", "group": wide},
        {"covariate": "one", "on": "value", "group": {"value": {"constant": 5}}},  # of no row
    ]
    posterior = problem(
        {"rates": {"iota": constant_rate({"constant": 0.04})}, "multipliers": multipliers},
        rows,
        "ab",
    )
    values = np.reshape([row[2] for row in rows], (2, -1))
    noise = np.sqrt(values.var(axis=1, ddof=1).mean())
    expected = [np.log(noise / 0.001), *np.log(values.mean(axis=1) / 0.04)]
    sd = [(2 * 118) ** -0.5, *(noise / np.sqrt(60) / values.mean(axis=1))]

    mode, unknown = fitting.find_mode(posterior), posterior.is_inner | posterior.is_outer
    assert mode.position[unknown] == pytest.approx(expected, abs=3e-3)
    assert fitting.outer_sd(posterior, mode) == pytest.approx(sd[:1], rel=0.03)
    assert fitting.draw(posterior, mode, 400, rng)[:, posterior.is_inner].std(
        axis=0
    ) == pytest.approx(sd[1:], rel=0.15)
    draws, convergence = sampling.sample(posterior, mode, 1200, rng)
    assert convergence.diagnostics.rhat.max() < 1.05
    assert np.abs((draws[:, unknown].mean(axis=0) - expected) / sd).max() < 0.25
    assert draws[:, unknown].std(axis=0) == pytest.approx(sd, rel=0.15)


@pytest.mark.parametrize("log", ["", "log_"])
@pytest.mark.parametrize(
    ("family", "theirs"),
    [
        ("gaussian", stats.norm()),
        ("laplace", stats.laplace(scale=0.5**0.5)),
        ("student", stats.t(7, scale=(5 / 7) ** 0.5)),
    ],
)
def test_densities_equal_scipys(log, family, theirs):
    shape, gaps = Shape(density=log + family, eta=0.1, nu=7), []
    terms = Terms.from_rows([(0, -1, 0.4, 0.3, 0, shape), (1, 0, -0.2, 0.5, -1, shape)])
    assert theirs.std() == pytest.approx(1)
    for first, second, scale in seeded(0).uniform(0.6, 3, (4, 3)):
        x, y, mean = np.log(np.array([first, second, 0.4]) + 0.1) if log else (first, second, 0.4)
        density = (
            theirs.logpdf((x - mean) / 0.3 / scale)
            - np.log(scale)
            + theirs.logpdf((y - x + 0.2) / 0.5)
        )
        gaps.append(terms.cost(np.array([first, second]), np.array([scale, 1])) + density)
    assert np.ptp(gaps) < 2e-3  # the Laplace density's corner is rounded


@pytest.fixture(scope="module")
def connection():
    with sql.connect() as connection:
        connection.execute("create table regions as select 'nor' as country")
        yield connection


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


def test_intervals_cover_known_rates(connection):
    specification, rng = read_specification(connection, None), seeded(0)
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
    print("coverage of uptake and quitting:", np.mean(covered, axis=0))
    assert np.mean(covered, axis=0).min() >= 0.88

    shares = child.shares(range(2000, 2001))[:, 0].mean(axis=-1)
    assert np.abs(shares - truth[code][:, AGES - 15, 2000 - AGES - born[0]])[:, :66].mean() < 0.04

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
    assert np.abs(yearly - mode.near.expected[rows.country == code]).max() < 0.001


@pytest.mark.parametrize(("moving", "part"), [("iota", 0), ("rho", 1)])
def test_a_fall_is_put_down_to_the_rate_that_moved(moving, part):
    ends = {"iota": (0.03, 0.01), "rho": (0.02, 0.06)}
    rates = {
        name: {
            "parent": {
                "times": [1970, 2020],
                "value": [[{"constant": first}, {"constant": last if name == moving else first}]],
            }
        }
        for name, (first, last) in ends.items()
    }
    specification = Specification(rates=rates)
    layout = VariableIndex(specification, "parent", {})
    values = np.array([[each.prior.constant for each in layout.variables]])
    child = projection.Child(layout.grids("parent"), values, NO_DEATHS, specification.mortality)
    parts, current = child.parts(2010, 2025)[..., 0], child.shares(range(2010, 2026))[1, ..., 0]
    fall = (current[0] - current[-1])[projection.GROUP_AGES.astype(int) - 15]
    assert fall.min() > 0
    np.testing.assert_allclose(parts, np.eye(2)[part][:, None] * fall, atol=1e-6)


GOOD = "[rates.iota.parent]\nvalue = { mean = 0.01, sd = 0.1, lower = 0 }\n\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[rates.kappa.parent]\nvalue = { constant = 0 }", "line 4, rates.kappa: no such rate"),
        (
            "[rates.rho.parent]\nvalue = { constant = 0 }\nages = [\n20,\n15]",
            "line 6, rates.rho.parent.ages: the grid is out of order",
        ),
        (
            "[rates.rho.parent]\nvalue = { mean = 2, sd = 1, lower = 0, upper = 1 }",
            "line 5, rates.rho.parent.value: the mean 2 is outside",
        ),
        (
            "[rates.pini.parent]\nages = [15, 20]\nvalue = { constant = 0 }",
            "line 4, rates.pini: pini is the prevalence at 15",
        ),
        (
            "[rates.rho.parent]\nages = [1, 2]\nvalue = [{ constant = 0 }, { sd = -1 }]",
            r"line 6, rates.rho.parent.value\[2\].sd: .* greater than 0",
        ),
        (
            "[rates.rho.parent]\nvalue = [{ constant = 0 }, { constant = 0 }]",
            "line 4, rates.rho.parent: value needs one prior",
        ),
        (
            "[rates.rho.parent]\nvalue = { sd = 1 }",
            "line 4, rates.rho: parent.value needs a lower bound",
        ),
        (
            "[rates.iota.child.xyz]\nvalue = { sd = 1 }",
            "line 4, rates.iota.child.xyz: not a lower-case code",
        ),
        ("[[multipliers]]\ncovariate = 'price'\non = 'rho'", r"line 5, multipliers\[1\].covariate"),
        ("[rates.rho.parent]\nages = [20]", "line 4, rates.rho.parent: value is missing"),
        ("[rates", "is not valid TOML"),
    ],
)
def test_wrong_description_is_refused_with_its_place(connection, tmp_path, text, message):
    (path := tmp_path / "model.toml").write_text(GOOD + text)
    with pytest.raises(InputError, match=message):
        read_specification(connection, path)
