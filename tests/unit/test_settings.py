import pytest

from smokecast import InputError
from smokecast.core.settings import load_settings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[sampler]\nchian = 4", "sampler.chian: no such setting"),
        ("sampler = 3", "sampler: Input should be"),
        ("[priors]\ninteraction_sd = -1", "priors.interaction_sd: Input should be greater than 0"),
        ("[priors]\ntail_slope_max = nan", "finite"),
        ("[design]\nage_knots = [45, 25, 65]", "knots must increase"),
        ("[projection]\ndraws = 1001", "projection.draws must be"),
        ("[projection]\nlast_year = 2030", "target below_5 lies outside the years 1990-2030"),
        (
            "[[targets]]\nname = 'a'\nyears = [2030]\nreduction = 0.3",
            "either reduction and base_year",
        ),
        ("[[targets]]\nname = 'a'\nyears = [2030]\nlevel = 5", "less than 1"),
        ("[[targets]]\nname = 'a'\nyears = [2030, 2030]\nlevel = 0.05", "given twice"),
        ("[sampler", "is not valid TOML"),
    ],
)
def test_wrong_settings_name_the_file_and_the_fault(tmp_path, text, message):
    (tmp_path / "run.toml").write_text(text)
    with pytest.raises(InputError, match=r"run\.toml") as caught:
        load_settings(tmp_path / "run.toml")
    assert message in str(caught.value)


def test_flags_beat_the_file_which_beats_the_profile(tmp_path):
    (tmp_path / "run.toml").write_text("seed = 3\n[sampler]\nattempts = 7")
    settings = load_settings(tmp_path / "run.toml", "quick", seed=0)
    assert (settings.seed, settings.sampler.attempts, settings.sampler.min_ess) == (0, 7, 100)
    assert load_settings(tmp_path / "run.toml", seed=None).seed == 3
