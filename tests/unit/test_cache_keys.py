"""What the key of a cached step covers."""

import pytest

from smokecast import SmokecastError
from smokecast.storage import code_hash
from smokecast.storage.step_cache import fingerprint
from tests.support import ROOT

FITS = {"estimates.fit", "impact.simulate", "transitions.fit"}
WITH_SQL = {"backtest.forecasts", "estimates.aggregate"}
CACHED = FITS | WITH_SQL | {"estimates.project"}


def modules_of_tasks():
    for path in (ROOT / "tasks").rglob("[!_]*.py"):
        yield ".".join(path.relative_to(ROOT / "tasks").with_suffix("").parts), path.read_text()


def test_the_list_of_cached_steps_is_whole():
    assert {name for name, text in modules_of_tasks() if "store.get(" in text} == CACHED


def test_tasks_holds_only_tasks_and_their_ties_to_prefect():
    others = {name for name, text in modules_of_tasks() if "\n@task(" not in text}
    assert others == {"artifacts", "tracking"}


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("reports/charts/style.py", set()),
        ("inputs/layouts.py", set()),
        ("sql/macros/weigh.sql", WITH_SQL),
        ("models/transitions/dynamics.py", {"transitions.fit"}),
        ("models/impact/people.py", {"impact.simulate"}),
        ("storage/step_cache.py", CACHED),
    ],
)
def test_an_edit_changes_the_keys_of_the_steps_that_import_it(edit_source, file, expected):
    def keys():
        return {name: code_hash.digest(f"smokecast.tasks.{name}") for name in CACHED}

    before = keys()
    edit_source(file)
    assert {name for name, key in keys().items() if key != before[name]} == expected


def test_a_key_that_would_cover_no_source_is_refused():
    with pytest.raises(SmokecastError, match="The source of"):
        code_hash.digest("smokecast.tasks.absent")


def test_fingerprints_do_not_confuse_values():
    values = [1, 1.0, "1", [1], [[1]], ["a", "b"], ["ab"], [[], "a"], [["a"]], None, "None"]
    assert len(set(map(fingerprint, values))) == len(values)
    assert fingerprint({"a": 1, "b": 2}) == fingerprint({"b": 2, "a": 1})
    with pytest.raises(TypeError):
        fingerprint({"a set"})
