"""The US states' real surveys, fitted up to 2015, must forecast those of 2018."""

import csv

import numpy as np
import pytest

import smokecast
from tests.support.commands import query

AREAS = 'model = "extended"\n[areas]\nnation = "usa"\nnoun = "state"\n'
# A backtest starts from a published run, but takes only its inputs. So that run's fit is a token.
TOKEN_FIT = """
[sampler]
search_starts = 0
global_warmup = 1
global_samples = 10
attempts = 1
min_ess = 0
max_rhat = 100
max_divergent_share = 1
[projection]
draws = 40
"""
# Together with the quick profile, these undo it.
USUAL_FIT = "[sampler]\nsearch_starts = 64\nmax_rhat = 1.05\nmax_divergent_share = 0.005\n"


@pytest.fixture(scope="module")
def surveys(real_data):
    return real_data / "more" / "subnational_surveys.csv"


@pytest.fixture(scope="module")
def workspace(surveys, tmp_path_factory):
    folder = tmp_path_factory.mktemp("states")
    (token := folder / "token.toml").write_text(AREAS + TOKEN_FIT)
    (usual := folder / "usual.toml").write_text(USUAL_FIT)
    population, root = surveys.with_name("us_state_population.csv"), folder / "workspace"
    options = {"countries": "Alabama", "until": "agg", "allow_unconverged": True}
    smokecast.run(surveys, population, root, config=token, **options)
    summary = smokecast.backtest(2015, root, model="extended", config=usual, profile="quick")
    print("", *summary.warnings, query(root, "from backtest_fits").to_dicts(), sep="\n")
    return root


def all_adults(surveys, year):
    """Read each state and sex's current cigarette smoking at 18+ straight from the file."""
    wanted = ["usa", str(year), "18", "100", "cd.0112"]
    keys = ["iso3", "survey_year", "start_age", "end_age", "def_code"]
    with surveys.open(newline="") as file:
        return {
            (row["area"], row["sex_name"]): float(row["prevalence"])
            for row in csv.DictReader(file)
            if [row[key] for key in keys] == wanted and row["sex_name"] != "both"
        }


def test_the_forecasts_beat_the_last_values_and_their_intervals_cover(workspace, surveys):
    scores = query(
        workspace,
        """select method, num_rows, absolute_error, coverage, bias, width from backtest_scores
        where split = '2015' and breakdown = 'last value' order by method""",
    )
    model, baseline = scores.to_dicts()
    print("", model, baseline, sep="\n")

    forecasts = query(
        workspace,
        """select name, sex, 100 * mean, 100 * lower, 100 * upper
        from backtest_predictions join regions using (country)
        where method = 'extended' and start_age = 18 and end_age = 100""",
    ).rows()
    later, last = all_adults(surveys, 2018), all_adults(surveys, 2015)
    keys = [row[:2] for row in forecasts]
    assert sorted(keys) == sorted(later)
    mean, lower, upper = np.transpose([row[2:] for row in forecasts])
    observed, before = (np.array([values[key] for key in keys]) for values in (later, last))
    covered = np.sum((lower <= observed) & (observed <= upper))
    print(f"{covered} of {len(keys)} rows lie inside their 95% intervals")

    assert model["num_rows"] == baseline["num_rows"] == len(keys) == 102
    assert model["absolute_error"] == pytest.approx(np.abs(mean - observed).mean())
    assert baseline["absolute_error"] == pytest.approx(np.abs(before - observed).mean())
    assert model["coverage"] == pytest.approx(covered / 102)
    assert model["absolute_error"] < baseline["absolute_error"]
    assert model["coverage"] >= 0.88
