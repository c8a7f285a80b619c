"""The compartment model, against known answers, SciPy and known rates."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import solve_ivp

from smokecast import InputError, sql
from smokecast.models.numerics.age_bands import midpoints
from smokecast.models.transitions import dynamics, fitting, projection, sampling
from smokecast.models.transitions.cohorts import NO_DEATHS
from smokecast.models.transitions.densities import Terms
from smokecast.models.transitions.integrands import Data
from smokecast.models.transitions.posterior import TransitionPosterior
from smokecast.models.transitions.specification import Shape, Specification
from smokecast.models.transitions.variables import VariableIndex
from smokecast.tasks.transitions.inputs import read_specification
from tests.support import seeded
from tests.support.model import derivatives

AGES = np.arange(15, 101)
FLAT = {"density": "uniform", "mean": 0.05, "lower": 1e-5, "upper": 1}
NO_MORTALITY = dynamics.Mortality(np.zeros(50), np.zeros(50))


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


@pytest.mark.usefixtures("quick_compilation")
def test_initiation_is_recovered_from_prevalence_and_the_other_rates():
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


@pytest.mark.usefixtures("quick_compilation")
def test_child_effects_under_flat_priors():
    found = two_children(1, children={"value": {"density": "uniform"}})
    assert [found["rate", "iota", node] for node in ("parent", "a", "b")] == pytest.approx(
        [0.01, 0.5, -0.5], rel=1e-3
    )


@pytest.mark.usefixtures("quick_compilation")
def test_scale_of_child_effects_that_sum_to_zero():
    scale = {"density": "uniform", "mean": 1, "lower": 0.01}
    found = two_children(30, children={"value": {"sd": 1}, "value_scale": scale}, zero_sum=True)
    assert found["value_scale", "iota", None] == pytest.approx(0.5, rel=5e-3)
    assert found["rate", "iota", "a"] + found["rate", "iota", "b"] == pytest.approx(0, abs=1e-5)


@pytest.mark.usefixtures("quick_compilation")
def test_a_childs_own_smoothing_and_equal_bounds():
    own = {"b": {"times": [1990, 2010], "value": {"lower": 0.2, "upper": 0.2}}}
    found = two_children(1, children={"value": {"density": "uniform"}}, child=own)
    assert found["rate", "iota", "b"] == 0.2
    assert found["rate", "iota", "parent"] * np.exp(found["rate", "iota", "a"]) == pytest.approx(
        0.01 * np.exp(0.5), rel=1e-3
    )


@pytest.mark.usefixtures("quick_compilation")
def test_multiplier_on_a_rate():
    multiplier = {"covariate": "daily", "on": "omega", "group": {"value": {"constant": -0.001}}}
    specification = {
        "rates": {"omega": constant_rate({"constant": 0.01})},
        "multipliers": [multiplier],
    }
    posterior = problem(specification, [("omega", "parent", 0.01, 1.0)], covariate=1000)
    (omega,) = posterior.linearise(posterior.start).expected
    rates = {"iota": 0.0, "rho": 0.0, "chi": 0.0, "omega": omega}
    assert after_50_years(0.0, rates).non_smokers == pytest.approx(0.8319859539, abs=1e-10)


@pytest.mark.stochastic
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
    for first, second, scale in [
        (0.7, 2.9, 0.6),
        (1.4, 0.8, 1.9),
        (2.2, 2.8, 3.0),
        (2.9, 1.1, 1.0),
    ]:
        x, y, mean = np.log(np.array([first, second, 0.4]) + 0.1) if log else (first, second, 0.4)
        density = (
            theirs.logpdf((x - mean) / 0.3 / scale)
            - np.log(scale)
            + theirs.logpdf((y - x + 0.2) / 0.5)
        )
        gaps.append(
            terms.neg_log_density(np.array([first, second]), np.array([scale, 1])) + density
        )
    # The Laplace density's corner is rounded, and these points keep clear of it.
    assert np.ptp(gaps) < 2e-3


@pytest.fixture(scope="module")
def connection():
    with sql.connect() as connection:
        connection.execute("create table regions as select 'nor' as country")
        yield connection


@pytest.mark.parametrize(("moving", "part"), [("iota", 0), ("rho", 1)])
def test_a_reduction_is_attributed_to_the_rate_that_moved(moving, part):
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
    parts, current = child.decompose(2010, 2025)[..., 0], child.shares(range(2010, 2026))[1, ..., 0]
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
def test_wrong_specification_is_refused_with_its_place(connection, tmp_path, text, message):
    (path := tmp_path / "model.toml").write_text(GOOD + text)
    with pytest.raises(InputError, match=message):
        read_specification(connection, path)
