"""An error within a run leaves the whole old warehouse or the whole new one."""

import errno
import os

import pytest

from smokecast import InputError, SmokecastError
from smokecast.inputs import loading
from smokecast.storage import candidate, publishing
from smokecast.tasks.estimates import aggregate
from tests.support.commands import assert_tidy, cli, query, run_id
from tests.support.world import RELABELLED, target


@pytest.mark.usefixtures("no_reports")
@pytest.mark.parametrize("renames", [1, 2])
def test_failure_between_the_renames_of_publishing(
    published, world, workspace, monkeypatch, renames
):
    move, calls = publishing.move_into_place, []

    def move_and_die(source, destination):
        move(source, destination)
        calls.append(destination)
        if len(calls) == renames:
            raise SmokecastError("died")

    with monkeypatch.context() as patch:
        for module in (publishing, candidate):
            patch.setattr(module, "move_into_place", move_and_die)
        assert cli("run", *world.flags(workspace, RELABELLED))[0] == 1
    assert len(query(workspace, "from runs")) == renames
    assert (run_id(workspace) == published.run_id) == (renames == 1)
    world.run(workspace, RELABELLED)
    assert len(query(workspace, "from runs")) == 2
    assert cli("republish", published.run_id, "--workspace", workspace)[0] == 0
    assert_tidy(workspace)


@pytest.mark.parametrize(
    ("error", "attempts", "raised"),
    [
        (OSError(errno.EIO, "a transient fault"), 2, None),
        (OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)), 1, SmokecastError),
        (InputError("wrong"), 1, InputError),
        (ZeroDivisionError(), 1, ZeroDivisionError),
    ],
)
def test_only_transient_faults_are_retried(world, tmp_path, monkeypatch, error, attempts, raised):
    load, calls = loading.load, []

    def fail_once(*arguments):
        calls.append(1)
        if len(calls) == 1:
            raise error
        return load(*arguments)

    monkeypatch.setattr(loading, "load", fail_once)
    if raised:
        with pytest.raises(raised) as caught:
            world.run(tmp_path, until="prep")
        assert caught.type is raised
    else:
        assert world.run(tmp_path, until="prep").outcome == "stopped"
    assert len(calls) == attempts


def test_file_replaced_during_reading_is_read_again(world, tmp_path, monkeypatch):
    surveys, load = tmp_path / "s.csv", loading.load
    world.table.head(-9).write_csv(surveys)

    def load_and_replace(*arguments):
        summary = load(*arguments)
        world.table.write_csv(surveys)
        return summary

    monkeypatch.setattr(loading, "load", load_and_replace)
    inputs = world.run(tmp_path / "w", surveys=surveys, until="prep").inputs
    assert inputs.observations + sum(inputs.excluded.values()) == len(world.table)


def test_one_failed_task_stops_the_others_and_fails_the_run(
    published, world, workspace, monkeypatch
):
    def fail(*_):
        raise SmokecastError("broken")

    monkeypatch.setattr(aggregate, "_project", fail)
    status, _, err = cli("run", *world.flags(workspace, target(0.2)))
    assert (status, err.splitlines()[-1]) == (1, "Error: broken")
    assert run_id(workspace) == published.run_id
    assert_tidy(workspace)
