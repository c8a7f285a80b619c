import sys

import pytest

from smokecast import InputError
from smokecast.reports.text.page import TextTable
from smokecast.service.watch import Watcher
from smokecast.storage import input_folder
from smokecast.tasks.artifacts import markdown
from smokecast.tasks.estimates.find_inputs import read_inbox


@pytest.fixture
def look(tmp_path, monkeypatch):
    """Polls once, and returns the events that it emitted."""
    monkeypatch.setattr(input_folder, "QUIET_SECONDS", 0)
    watcher = Watcher(tmp_path, lambda message: None)

    def poll():
        events = []
        watcher.poll(events.append)
        return events

    poll.watcher = watcher
    return poll


def test_each_change_is_announced_once(tmp_path, look):
    assert look() == []
    (tmp_path / "a.csv").write_text("1\n")
    (tmp_path / "smokecast.toml").touch()
    assert [look(), look()] == [[["a.csv", "smokecast.toml"]], []]
    (tmp_path / "a.csv").unlink()
    assert look() == [["a.csv"]]


@pytest.mark.parametrize("name", ["~$a.xlsx", ".a.csv.Xq1", "._a.xlsx", "a.xlsx.part", "README.md"])
def test_lock_files_and_the_like_start_nothing(tmp_path, look, name):
    (tmp_path / "a.csv").write_text("1\n")
    look()
    (tmp_path / name).write_text("x")
    assert look() == []


def test_stalled_copy_of_a_workbook_starts_nothing(world, tmp_path, look):
    whole = world.surveys.read_bytes()
    (tmp_path / "a.xlsx").write_bytes(whole[:-100])
    assert look() == []
    (tmp_path / "a.xlsx").write_bytes(whole)
    assert look() == [["a.xlsx"]]


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's file leases")
def test_file_that_is_open_for_writing_starts_nothing(tmp_path, look):
    with (tmp_path / "a.csv").open("w") as file:
        print("1,2", file=file, flush=True)
        assert look() == []
    assert look() == [["a.csv"]]


def test_file_that_changed_a_moment_ago_starts_nothing(tmp_path, look, monkeypatch):
    monkeypatch.setattr(input_folder, "QUIET_SECONDS", 3600)
    (tmp_path / "a.csv").write_text("1\n")
    assert look() == []


def test_event_is_not_lost_while_the_server_is_away(tmp_path, look):
    def refuse(names):
        raise ConnectionRefusedError

    (tmp_path / "a.csv").write_text("1\n")
    look.watcher.poll(refuse)
    assert look() == [["a.csv"]]


@pytest.mark.usefixtures("look")
def test_files_are_told_apart_by_their_headers(world, tmp_path):
    world.fill_inbox(tmp_path)
    with pytest.raises(InputError, match="holds no survey file"):
        read_inbox.fn(tmp_path, tmp_path, "full")
    # A survey with a misspelt column must be refused later, not passed over now.
    world.table.rename({"prevalence": "prevalance"}).write_csv(tmp_path / "population.csv")
    request, notes = read_inbox.fn(tmp_path, tmp_path, "full")
    assert (request.surveys, request.population) == (
        [tmp_path / "population.csv"],
        [tmp_path / "weights.csv"],
    )
    assert notes == []


def test_users_text_stays_text_in_artifacts():
    title = "<script>alert(1)</script> | ![x](y)\n# z"
    text = markdown([title, TextTable("t", ["survey"], [[title]])])
    assert not set("<>[]!") & set(text)
    assert text.splitlines()[-1].count("|") == 2
