"""The models' joint replicates, and the names that `--score-only` takes."""

from pathlib import Path

import numpy as np
import pytest
from scipy.special import logit

from smokecast import InputError
from smokecast.core.settings import DesignSettings, ExtendedSettings
from smokecast.models.backtest import forecast
from smokecast.models.numerics.age_bands import midpoints
from smokecast.models.prevalence import projection
from smokecast.models.prevalence.design import Design, Rows
from smokecast.tasks.backtest import sources
from tests.support import seeded

DRAWS = 4000
# Two bands of one wave, a later wave of that series, another new title, and two of a fitted one.
TITLES = np.array(["new", "new", "new", "other", "old", "old"])
ROWS = Rows(
    country=np.full(6, "nor"),
    survey=TITLES,
    year=np.array([2020, 2020, 2022, 2020, 2020, 2020]),
    age=np.array([29.5, 39.5, 29.5, 29.5, 29.5, 39.5]),
    band_width=np.full(6, 10),
    definition=np.zeros(6, int),
    product=np.zeros(6, int),
    logit=np.zeros(6),
    sample_size=np.full(6, 1000.0),
)
DESIGN = Design.from_rows(np.array([1990, 2020]), np.array([80.0, 20.0]), DesignSettings())


def always(value):
    return np.full(DRAWS, float(value))


def shared(labels):
    return np.equal.outer(labels, labels)


@pytest.mark.stochastic
def test_the_reference_models_rows_share_the_effect_of_a_new_title():
    parameters = {
        "survey": {"old": always(0.5)},
        "survey_precision": {"": always(0.4**-2)},
        "sigma": {"": always(0.2)},
    }
    fit = DESIGN, np.zeros((DRAWS, 47)), parameters
    result = forecast.forecast_reference(*fit, ROWS, midpoints(ROWS.age), np.ones(6), seeded())
    expected = 0.4**2 * shared(TITLES) * (TITLES != "old") + 0.2**2 * np.eye(6)
    assert np.cov(logit(result.replicates)) == pytest.approx(expected, abs=0.015)
    assert logit(result.mean) == pytest.approx(0.5 * (TITLES == "old"), abs=1e-6)
    for end, level in ((result.lower, 0.025), (result.upper, 0.975)):
        assert np.mean(result.replicates < end[:, None], axis=1) == pytest.approx(level, abs=1e-3)


@pytest.mark.stochastic
def test_the_extended_models_rows_share_the_effects_of_a_new_title_series_and_wave(monkeypatch):
    monkeypatch.setattr(projection, "over_bands", lambda *_: np.full((2, 3, 6, DRAWS), 0.3))
    parameters = {
        "survey": {"old": always(0)},
        "series": {"nor old": always(0)},
        "wave": {"nor old 2010": always(0)},
        "title_sd": {"": always(0.2)},
        "series_sd": {"": always(0.25)},
        "wave_sd": {"occasional": always(0.3), "regular": always(0.1)},
        "sigma": {"": always(0)},
    }
    women, with_difference = 1, 1 + (0.75 * 0.8) ** 2
    result = forecast.forecast_extended(
        DESIGN, None, parameters, ROWS, midpoints(ROWS.age), women, ExtendedSettings(), seeded()
    )
    is_new = TITLES != "old"
    expected = shared(TITLES) * (
        (0.2**2 + with_difference * 0.25**2) * is_new + with_difference * 0.3**2 * shared(ROWS.year)
    )
    assert np.cov(logit(result.replicates)) == pytest.approx(expected, abs=0.015)


FILES = ["data/surveys.xlsx", "data/more/surveys.csv", "data/old/surveys.csv", "a.csv", "b/a.csv"]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["surveys.xlsx", "./data/surveys.xlsx"], ["data/surveys.xlsx"]),
        (["more/surveys.csv", "a.csv"], ["a.csv", "data/more/surveys.csv"]),
        ([], None),
    ],
)
def test_a_file_is_named_by_its_path_or_the_end_of_it(names, expected):
    assert sources.match(list(map(Path, names)), FILES) == expected


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("surveys.csv", "could be data/more/surveys.csv or data/old/surveys.csv"),
        ("veys.xlsx", "Its survey files are data/surveys.xlsx"),
        ("elsewhere/surveys.xlsx", "no fitted row"),
        ("", "no fitted row"),
    ],
)
def test_an_unknown_or_ambiguous_file_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        sources.match([Path(name)], FILES)
