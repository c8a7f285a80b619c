"""A command loads little of Great Expectations."""

import subprocess
import sys

from tests.support.commands import cli
from tests.support.inputs import write_surveys

SCRIPT = """
import sys
from smokecast.cli import main
status = main()
print(status, *sorted(sys.modules.keys() & {
    "altair", "great_expectations", "jax", "prefect", "scipy", "sqlalchemy"
}))
"""


def test_validate_loads_only_what_it_uses_and_finds_the_same_problems(tmp_path):
    changes = [{"sex_name": "?"}, {"end_age": 3}, {"prevalence": 130}, {"wb_country_abv": "xxx"}]
    path = write_surveys(
        tmp_path / "s.csv", {}, {"start_age": 30}, {"title_pri": "#REF!"}, *changes
    )
    flags = ["validate", "--surveys", path, "--workspace", tmp_path]
    done = subprocess.run([sys.executable, "-c", SCRIPT, *flags], capture_output=True, text=True)
    assert done.stdout == "2 great_expectations\n"
    assert done.stderr == cli(*flags)[2]


def test_a_run_of_wrong_files_is_refused_without_prefect_or_the_models(tmp_path, launcher):
    path = write_surveys(tmp_path / "s.csv", {"sex_name": "?"})
    flags = ["run", "--surveys", path, "--population", path, "--workspace", tmp_path / "w"]
    (tmp_path / "script.py").write_text(SCRIPT)
    process = launcher.start(*flags, module="script", PREFECT_API_URL=None)
    assert process.wait(120) == 0
    assert process.log.read_text().splitlines()[-1] == "2 great_expectations"
    assert (tmp_path / "w" / "prefect" / "server.log").exists()
    assert not launcher.survivors()
