"""All that a release offered must keep working. Its workspace is opened in tests/system."""

import inspect
import subprocess
import sys
import warnings
from importlib import import_module

import pytest

import smokecast
from smokecast.compat.renamed import MODULES, NAMES
from smokecast.core.settings import Settings
from smokecast.models.impact.exposure import Exposure
from smokecast.models.numerics.xla_ffi import Kernel
from tests.released import RELEASES
from tests.released.snapshot import flags_by_command, parameters

# Each of these functions took the fields of its flow's request as keywords.
FLOWS = {"run": "smokecast.flows.refresh:run"} | {
    name: f"smokecast.flows.{name}:{name}"
    for name in ("backtest", "compare", "transitions", "impact")
}

# Helpers of the first extended model, which went with it. None was exported or in the manual.
REMOVED = {
    "models.prevalence.coefficients": {"extended_names"},
    "models.prevalence.design": {"decades"},
    "models.prevalence.extended.stage": {"prior_shares", "reference_priors"},
    "tasks.fit": {"global_stage"},
}


@pytest.fixture(params=RELEASES)
def released(request):
    return RELEASES[request.param]


def test_exported_functions_keep_their_parameters_and_defaults(released):
    assert set(released["exports"]) <= set(smokecast.__all__)
    for name, before in released["functions"].items():
        now = parameters(getattr(smokecast, name))[: len(before)]
        # Every released call gave a parameter that had no default, so it may gain one.
        kept = [[*new[:2], old[2] and new[2]] for old, new in zip(before, now, strict=True)]
        assert kept == before, name


def test_functions_take_every_option_that_they_took_with_the_same_default(released):
    for name, entry_point in FLOWS.items():
        module, _, flow = entry_point.partition(":")
        request = inspect.signature(getattr(import_module(module), flow).fn).parameters["request"]
        taken = inspect.signature(getattr(smokecast, name)).parameters
        for option in released["flows"][entry_point]["request"]:
            field, default = request.annotation.model_fields[option], taken[option].default
            if not field.is_required() and option != "workspace":
                assert (default or None) == (field.default or None), f"{name}: {option}"


def test_commands_keep_their_flags(released):
    commands = flags_by_command()
    for command, flags in released["commands"].items():
        assert set(flags) <= set(commands[command]), command


def test_flows_keep_their_entry_points_names_and_parameters(released):
    for entry_point, before in released["flows"].items():
        module, _, name = entry_point.partition(":")
        flow = getattr(import_module(module), name)
        now, count = parameters(flow.fn), len(before["parameters"])
        assert (flow.name, now[:count]) == (before["name"], before["parameters"])
        assert all(default is not None for _, _, default in now[count:])


def test_every_setting_is_still_accepted_with_its_meaning(released):
    def assert_kept(now, before):
        if not isinstance(before, dict):
            assert now == before
            return
        for key, value in before.items():
            assert_kept(now[key], value)

    assert_kept(Settings(**released["settings"]).model_dump(mode="json"), released["settings"])


def test_what_the_manual_named_keeps_its_methods():
    with pytest.deprecated_call():
        from smokecast.workspace import Claim
    assert list(inspect.signature(Claim.revoke).parameters) == ["self"]
    assert list(inspect.signature(Exposure.chance).parameters) == ["self", "year", "survivors"]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_every_released_function_and_class_imports_by_its_old_name(released):
    for module, names in released["modules"].items():
        renamed = NAMES.get(module.removeprefix("smokecast."), {})
        for name in set(names) - REMOVED.get(module.removeprefix("smokecast."), set()):
            # The old name must not have passed to something else.
            found, expected = getattr(import_module(module), name), renamed.get(name, name)
            if not isinstance(found, Kernel):
                assert getattr(found, "fn", found).__name__ == expected.rpartition(".")[2]


@pytest.mark.parametrize(("old", "new"), MODULES.items())
def test_an_old_module_is_the_new_one_with_a_warning(old, new):
    sys.modules.pop(f"smokecast.{old}", None)
    with pytest.deprecated_call() as caught:
        module = import_module(f"smokecast.{old}")
    assert str(caught[-1].message) == f"smokecast.{old} is now smokecast.{new}."
    assert module is import_module(f"smokecast.{new}")
    assert module.__spec__.name == f"smokecast.{new}"


def test_every_row_of_the_table_of_names_leads_somewhere():
    for old_module, names in NAMES.items():
        module = import_module(f"smokecast.{MODULES.get(old_module, old_module)}")
        for old, new in names.items():
            home, _, name = new.rpartition(".")
            with warnings.catch_warnings(record=True, action="always") as caught:
                found = getattr(module, old)
            assert found is getattr(import_module(f"smokecast.{home}") if home else module, name)
            # A module may go on using a definition that has only moved out of it.
            assert len(caught) == (0 if old in vars(module) else 1), f"{old_module}.{old}"
    with pytest.raises(AttributeError, match="has no attribute 'nothing'"):
        _ = smokecast.nothing


@pytest.mark.parametrize(
    "statement",
    [
        "from smokecast.errors import InputError",
        "import smokecast.settings",
        "from smokecast import workspace",
        "import smokecast; smokecast.results.RunSummary",
        "from smokecast.core.results import StudySummary",
    ],
)
def test_a_script_is_shown_the_warning_at_its_own_line(tmp_path, statement):
    (script := tmp_path / "old.py").write_text(f"\n{statement}")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stderr.startswith(f"{script}:2: DeprecationWarning: smokecast.")
