"""How the commands find their files in a project's input folder."""

import shutil
import sys
import tarfile
import threading
from datetime import UTC, datetime
from pathlib import Path

import duckdb
import pytest

import smokecast
from smokecast import InputError
from smokecast.api import analyses, estimates, folder_files
from smokecast.core import downloads
from smokecast.core.request import AnalysisRequest, InputRequest
from smokecast.core.settings import Settings
from smokecast.inputs.project.folder import complete
from smokecast.service import server
from smokecast.storage import input_folder
from smokecast.storage.published_run import run_key
from smokecast.tasks.estimates.find_inputs import read_inbox
from tests.released import FOLDER
from tests.support.commands import cli
from tests.support.inputs import write_surveys

POPULATION = "iso3,year,sex,age,population\nnor,2010,male,15,1\n"
ESTIMATES = "country,year,sex,product,definition,age_standardised,prevalence\n"
MORTALITY = "iso3,sex,year_start,age_min,mx\n"
FETCHED = {
    "eurostat.tsv": ("eurostat", "surveys"),
    "notes.json": ("who", "companion"),
    "brfss.csv": ("cdc", "surveys"),
    "un.csv.gz": ("un-population", "population"),
    "un_update.csv": ("un-population", "population"),
    "who.json": ("who-estimates", "estimates"),
    "Life_Table_Abridged.csv.gz": ("un-life-tables", "mortality"),
}


@pytest.fixture(scope="module")
def new_project(tmp_path_factory):
    return smokecast.init(tmp_path_factory.mktemp("project")).settings.parent


@pytest.fixture
def data(new_project, tmp_path, monkeypatch):
    """The input folder of a new project, which is the current folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(input_folder, "QUIET_SECONDS", 0)
    monkeypatch.setattr(server, "connected", lambda *_, **__: pytest.fail("Prefect was started"))
    return shutil.copytree(new_project, Path("data"))


@pytest.fixture
def own(data):
    """The same, with the user's own surveys and population."""
    write_surveys(data / "own.csv", {})
    (data / "people.csv").write_text(POPULATION)
    return data


@pytest.fixture
def request_of(monkeypatch):
    """Returns the request that `smokecast.run` would hand to its flow."""
    monkeypatch.setattr(estimates, "run_flow", lambda _, request, *__: request)
    return smokecast.run


def fetch(folder, files=FETCHED):
    """Records files as fetched. Their content would be refused, so they must not be opened."""
    (folder / downloads.WORK_FOLDER).mkdir(exist_ok=True)
    records = {}
    for name, (source, role) in files.items():
        (folder / name).write_bytes(b"%PDF")
        records[name] = downloads.Download(
            source=source,
            role=role,
            is_update="update" in name,
            fetched_at=datetime(2020, 1, 1, tzinfo=UTC),
            size=4,
            rows=1,
            **dict.fromkeys(("url", "sha256", "publisher", "terms"), ""),
        )
    downloads.write(folder, records)


def names(paths):
    return [path.name for path in paths]


@pytest.mark.parametrize("command", ["run", "validate"])
def test_with_nothing_to_read_the_next_step_is_named(data, command):
    def error(*flags):
        status, _, text = cli(command, *flags)
        assert status == 2
        return text

    assert "holds no survey file. Run `smokecast fetch`, fill in my_surveys.xlsx" in error()
    assert "passed over" not in error()
    assert "so give --inputs data" in error("--inputs", ".")
    assert "work from the one above it" in error("--inputs", "data/data")
    assert "Give it to --surveys" in error("--inputs", "data/my_surveys.xlsx")
    shutil.rmtree(data)
    assert "`smokecast init` starts a project, and `smokecast fetch`" in error()
    assert not Path("workspace").exists()


def test_a_run_needs_population_and_validate_does_not(data):
    write_surveys(data / "own.csv", {"sex_name": "both"})
    (data / "theirs.csv").write_text(ESTIMATES)
    with pytest.raises(InputError, match=r"no population file.*fetch un-population.*\n.*theirs"):
        smokecast.run()
    with pytest.raises(InputError, match="Write it to another folder"):
        smokecast.validate(cleaned=data / "cleaned.csv")
    status, out, _ = cli("validate")
    # Only the project's model, the extended one, keeps a row for both sexes.
    assert (status, "1 rows kept" in out, "Warning" in out) == (0, True, False)
    assert "Not used:  theirs.csv (modelled estimates, for compare)" in out


def test_wrong_input_in_the_folder_is_refused_before_prefect_starts(own):
    write_surveys(own / "own.csv", {"prevalence": 120})
    status, _, error = cli("run")
    assert (status, "data/own.csv, row 3" in error) == (2, True)


def test_fetched_files_go_by_their_records_without_waiting_or_warning(data, monkeypatch):
    fetch(data)
    (data / "smokecast.toml").write_text("inputs.updates = ['eurostat.tsv']")
    found = complete(InputRequest(), data)
    assert names(found.surveys) == ["eurostat.tsv", "notes.json"]
    assert names(found.population) == ["un.csv.gz", "un_update.csv"]
    assert found.settings().inputs.updates == ("un_update.csv", "eurostat.tsv")
    assert found.notes == []
    assert set(found.passed_over) == {"brfss.csv", "who.json", "Life_Table_Abridged.csv.gz"}

    for name in ("smokecast.toml", "my_surveys.xlsx"):
        (data / name).unlink()
    monkeypatch.setattr(input_folder, "QUIET_SECONDS", 3600)
    monkeypatch.setattr(input_folder, "MAX_WAIT_SECONDS", -1)
    assert input_folder.wait(data) == []
    (data / "who.json").write_text("half of a cop")
    with pytest.raises(InputError, match=r"who\.json is still being written"):
        input_folder.wait(data)


def test_a_run_of_areas_takes_the_states_download_and_not_the_countries(own):
    fetch(own)
    (own / "smokecast.toml").write_text("[areas]\nnation='usa'\ntable='t.csv'\nmap='m.json'")
    for name in ("t.csv", "m.json"):
        (own / name).touch()
    found = complete(InputRequest(), own)
    assert (names(found.surveys), names(found.population)) == (
        ["brfss.csv", "own.csv"],
        ["people.csv"],
    )
    assert (found.updates, found.notes) == ([], [])
    assert not {"t.csv", "m.json"} & set(found.passed_over)


def test_what_might_be_surveys_is_never_passed_over_in_silence(own):
    (own / "more").mkdir()
    for name in ("damaged.xlsx", "surveys.zip", "hlth_ehis_sk1e", "README.md", ".hidden.csv"):
        (own / name).write_text("x")
    (own / "run.toml").touch()
    (own / "odd.csv").write_text("Land,Jahr,Anteil\nNorge,2010,23\n")
    found = complete(InputRequest(), own)
    assert names(found.surveys) == ["damaged.xlsx", "own.csv"]
    assert set(found.passed_over) == {
        "odd.csv",
        "more/",
        "surveys.zip",
        "hlth_ehis_sk1e",
        "run.toml",
    }
    assert found.notes == ["odd.csv was passed over: it is neither surveys nor population."]


def test_run_and_serve_make_the_same_run_of_a_folder(own, request_of):
    fetch(own)
    typed, (served, _) = request_of(), read_inbox.fn(own.resolve(), Path("workspace"), "full")
    keys = {
        run_key(each, each.settings(), dict.fromkeys(map(str, each.surveys + each.population), ""))
        for each in (typed, served)
    }
    assert len(keys) == 1


def test_flags_replace_their_part_of_the_folder(own, request_of, tmp_path):
    new, people = write_surveys(tmp_path / "new.csv", {}), tmp_path / "other.csv"
    people.write_text(POPULATION)
    (config := tmp_path / "run.toml").touch()
    for options, expected, note in [
        ({}, "own.csv people.csv extended", ""),
        ({"model": "reference"}, "own.csv people.csv reference", ""),
        ({"config": config}, "own.csv people.csv reference", ""),
        ({"surveys": new}, "new.csv people.csv extended", "Only the named surveys"),
        ({"population": people}, "own.csv other.csv extended", ""),
        ({"surveys": new, "population": people}, "new.csv other.csv reference", "was not read"),
        (
            {"surveys": new, "population": people, "inputs": own},
            "new.csv other.csv extended",
            "Only the named surveys",
        ),
    ]:
        request = request_of(**options)
        assert [*names(request.surveys + request.population), request.settings().model] == (
            expected.split()
        )
        assert [note in each for each in request.notes] == [True] * bool(note)
    assert request_of(carry_back=True, seed=7).settings() == Settings(
        model="extended", seed=7, inputs={"carry_back": True}
    )


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's file leases")
def test_a_file_left_open_is_read_with_a_warning(own, request_of):
    with (own / "own.csv").open("a"):
        (note,) = request_of().notes
    assert note.startswith("own.csv is open in another program.")


def test_a_fetch_that_is_under_way_is_waited_for(own):
    fetch(own, {})
    waiting = threading.Thread(target=input_folder.wait, args=[own])
    with downloads.lock(own):
        waiting.start()
        waiting.join(0.2)
        assert waiting.is_alive()
    waiting.join(30)
    assert not waiting.is_alive()


def test_the_analyses_find_their_own_files(own):
    with pytest.raises(InputError, match="fetch who-estimates"):
        folder_files.estimates(None, None)
    assert folder_files.life_tables(None, None) == []
    with pytest.raises(InputError, match="does not exist"):
        folder_files.life_tables("absent", None)

    fetch(own)
    (own / "theirs.csv").write_text(ESTIMATES)
    assert names(folder_files.estimates(None, None)) == ["theirs.csv", "who.json"]
    assert names(folder_files.life_tables(None, None)) == ["Life_Table_Abridged.csv.gz"]
    (own / "Life_Table_Complete.csv").write_text(MORTALITY)
    assert names(folder_files.life_tables(None, None)) == ["Life_Table_Complete.csv"]


def test_an_analysis_takes_the_folders_files_only_for_want_of_others(own, tmp_path, monkeypatch):
    with tarfile.open(FOLDER / "0.1.0" / "simulated_workspace.tar.xz") as archive:
        archive.extract("workspace/warehouse.duckdb", tmp_path, filter="data")
    monkeypatch.setattr(analyses.common, "run_flow", lambda _, request, *__: request)
    fetch(own)
    (named := tmp_path / "named.csv").touch()
    assert smokecast.compare().estimates == [tmp_path / "data" / "who.json"]
    assert smokecast.compare(named).estimates == [named]
    assert smokecast.transitions(mortality=named).mortality == [named]
    life_tables = [tmp_path / "data" / "Life_Table_Abridged.csv.gz"]
    assert smokecast.transitions().mortality == life_tables

    # The workspace's transitions were given death rates, which impact then keeps to.
    assert smokecast.impact("nor").mortality == []
    with duckdb.connect("workspace/warehouse.duckdb") as connection:
        connection.execute("delete from mortality")
    assert smokecast.impact("nor").mortality == life_tables


def test_an_analysis_cannot_change_the_nation(tmp_path):
    (config := tmp_path / "other.toml").write_text("areas.nation = 'can'")
    request = AnalysisRequest(config=config)
    same, other = (Settings(areas={"nation": code}).model_dump_json() for code in ("can", "usa"))
    assert request.settings({"settings": same}).areas.nation == "can"
    for settings, areas in ((other, "the areas of usa"), ("{}", "countries")):
        with pytest.raises(InputError, match=f"That run is of {areas}"):
            request.settings({"settings": settings})
