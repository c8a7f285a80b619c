"""Runs the example in each public function's docstring. They follow on from the demo's."""

import doctest
import inspect

import pytest

import smokecast

ORDER = ("simulate", "validate", "demo", "query", "run", "report", "export", "compare")
ORDER += ("backtest", "transitions", "impact", "init", "fetch")


@pytest.mark.filterwarnings("ignore:SIMULATED DATA")
def test_every_example_gives_what_it_shows(tmp_path, monkeypatch):
    functions = {name for name in smokecast.__all__ if inspect.isfunction(getattr(smokecast, name))}
    assert set(ORDER) == functions
    monkeypatch.chdir(tmp_path)
    for name in ORDER:
        text = inspect.getdoc(getattr(smokecast, name))
        examples = doctest.DocTestParser().get_doctest(text, {"smokecast": smokecast}, name, "", 0)
        failed, attempted = doctest.DocTestRunner().run(examples)
        assert (failed, attempted > 0) == (0, True), name
