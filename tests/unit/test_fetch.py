"""The downloads, against a server that replays each service's habits and failures."""

import csv
import gzip
import hashlib
import json
import shutil
import threading
import time
from dataclasses import replace
from email.utils import formatdate

import httpx
import pytest

from smokecast.core import downloads, progress
from smokecast.fetching import catalogue, client, quota, updating
from smokecast.fetching.failures import Failure
from smokecast.service.watch import Watcher
from smokecast.storage import input_folder
from tests.support import releases
from tests.support.fetching import Fetcher, snapshot
from tests.support.replay import FAULT, Reply, answer, cut, edited, replaying

OECD = "oecd_tobacco_consumption.csv"
PAST = "WPP2024_PopulationBySingleAgeSex_Medium_1950-2023.csv.gz"
DESCRIPTIONS = "TOBACCO_MPOWER_M1_TOBACCOUSESMOKING"


@pytest.fixture
def replay():
    with replaying() as replay:
        yield replay


@pytest.fixture
def fetch(replay, tmp_path, monkeypatch):
    fetcher = Fetcher(replay, tmp_path)
    monkeypatch.setattr(client, "sleep", fetcher.waits.append)
    # Loading the certificates would take most of each test's time.
    monkeypatch.setattr(client, "_certificates", lambda: False)
    return fetcher


def repacked(edit_fn):
    """A fault that edits a table, whether or not it is gzipped."""

    def fault(reply):
        if reply.body.startswith(b"\x1f\x8b"):
            return Reply(gzip.compress(edit_fn(gzip.decompress(reply.body))))
        return Reply(edit_fn(reply.body))

    return fault


@pytest.fixture(scope="module")
def fetched(tmp_path_factory):
    """A folder that holds the good files of every source."""
    with replaying() as replay, pytest.MonkeyPatch.context() as patch:
        patch.setattr(client, "_certificates", lambda: False)
        fetch = Fetcher(replay, tmp_path_factory.mktemp("fetched"))
        for source in catalogue.SOURCES:
            fetch(source)
    return fetch.folder


@pytest.fixture
def refetch(fetch, fetched, tmp_path):
    """The folder starts with those files, which came from another address."""
    shutil.copytree(fetched, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns(".*"))
    return fetch


def assert_nothing_is_lost(fetch, source, part, fault_fn, cause):
    before = snapshot(fetch.folder)
    fetch.replay.validator = None
    fetch.replay.fail(part, fault_fn)
    (failed,) = [each for each in fetch(source, attempts=2) if each.status == "failed"]
    assert cause in failed.note
    assert failed.rows
    assert snapshot(fetch.folder) == before


@pytest.mark.parametrize("source", catalogue.SOURCES)
def test_files_are_recorded_and_a_second_fetch_changes_nothing(fetch, tmp_path, source):
    outcomes = fetch(source)
    assert {each.status for each in outcomes} == {"new"}, outcomes
    records, before = downloads.read(tmp_path), snapshot(tmp_path)
    assert set(records) == set(before) - {downloads.MANIFEST}
    for each in outcomes:
        record, (content, _) = records[each.file], before[each.file]
        assert (record.sha256, record.size) == (hashlib.sha256(content).hexdigest(), len(content))
        assert abs(record.fetched_at.timestamp() - time.time()) < 600
        assert fetch.replay.asked(record.url.removeprefix(fetch.replay.url))
        assert record.terms == catalogue.SOURCES[source].publisher.terms
    assert set(fetch.statuses(source)) == {"unchanged"}
    assert snapshot(tmp_path) == before
    assert fetch.waits == []


@pytest.mark.parametrize("has_links", [True, False])
def test_pages_are_joined_in_order(fetch, replay, tmp_path, has_links):
    replay.page_rows, replay.has_links = 7, has_links
    for source in ("who", "dhs", "cdc"):
        fetch(source)
    descriptions = json.loads((tmp_path / f"who_{DESCRIPTIONS}.json").read_text())
    assert len(replay.asked(DESCRIPTIONS)) == 2
    assert descriptions["value"] == replay.who[DESCRIPTIONS]
    assert "@odata.nextLink" not in descriptions
    dhs = json.loads((tmp_path / "dhs_tobacco.json").read_text())
    assert (dhs["Data"], dhs["TotalPages"], dhs["RecordsReturned"]) == (replay.dhs["data"], 1, 56)
    with (tmp_path / "cdc_brfss_wsas-xwh5.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [list(map(str, row)) for row in replay.cdc]


def test_a_mirrors_link_to_its_origin_is_followed_on_the_mirror(fetch, replay):
    replay.page_rows = 7
    with replaying() as origin:
        replay.fail("who", edited(replay.url.encode(), origin.url.encode()))
        assert set(fetch.statuses("who")) == {"new"}
        assert origin.log == []


@pytest.mark.parametrize(
    ("source", "part", "fault_fn", "cause"),
    [
        ("oecd", "all", answer(500), "answered 500"),
        ("oecd", "all", answer(403, "No VPNs\x1b[2J"), 'Forbidden: "No VPNs[2J"'),
        ("oecd", "all", answer(404, "NoRecordsFound"), "NoRecordsFound"),
        ("oecd", "all", answer(200), "empty answer"),
        ("oecd", "all", answer(206, "a,b"), "did not resume"),
        ("oecd", "all", answer(200, "<!DOCTYPE html><h1>Back soon</h1>"), '"Back soon"'),
        ("oecd", "all", answer(200, "Something went wrong"), "not in this publisher's layout"),
        ("oecd", "all", answer(302, Location="/sorry/"), "is down"),
        ("oecd", "all", answer(302, Location="/oecd/all"), "redirects"),
        ("oecd", "all", cut(900), "cut off"),
        ("oecd", "all", cut(-30, has_length=False), "cut off"),
        ("oecd", "all", edited(b"OBS_VALUE", b"VALUE"), "layout"),
        ("oecd", "all", edited(b",2021,,", b",2021,,99"), "for a percentage (row 4)"),
        ("oecd", "all", edited(b",2021,", b",Q3,"), '"Q3" for a year'),
        ("oecd", "all", edited(b"SP_DS", b"SP_XX"), "no row that smokecast can use"),
        (
            "oecd",
            "all",
            repacked(lambda table: b"\n".join([*table.split(b"\n")[:4], b""])),
            "old one 12",
        ),
        ("eurostat", "sk1e", answer(200, FAULT), "the table is being rebuilt"),
        ("eurostat", "sk1e", answer(200, '{"error": [{"id": 100}]}'), "with an error"),
        ("eurostat", "sk1e", answer(413, "EXTRACTION_TOO_BIG"), "TOO_BIG"),
        ("eurostat", "sk3e", answer(404), "delete the file"),
        ("eurostat", "sk1e", cut(200, has_length=False), "cut"),
        ("eurostat", "sk1e", repacked(lambda table: table.replace(b",sex,", b",g,")), "layout"),
        ("who", "curr_tob_use", answer(200, '{"error": {"message": "Oops"}}'), "Oops"),
        ("who", "curr_tob_use", answer(200, '{"value": []}'), "no rows"),
        ("who", "curr_tob_use", answer(200, '{"value": [1, 2]}'), "layout"),
        ("who", "curr_tob_use", edited(b'count": 4', b'count": 5'), "announced 5 rows, and sent 4"),
        ("who", "curr_tob_use", edited(b"SEX_MLE", b"SEX_1"), '"1" for a sex'),
        ("who", "curr_tob_use", edited(b"SpatialDim", b"Place"), "layout"),
        ("who", "curr_tob_use", edited(b"Adult_curr_tob_use", b"M_Est_tob_curr"), "no row that"),
        ("dhs", "&page=2", cut(100, has_length=False), "not whole JSON"),
        ("dhs", "&page=2", answer(200, '{"Data": []}'), "announced 56 rows, and sent 25"),
        ("dhs", "&page=3", answer(404), "later page is missing"),
        ("dhs", "/data", edited(b'"Value"', b'"Figure"'), "layout"),
        ("cdc", "offset=25", answer(200, "Try later"), "other columns"),
        ("cdc", "offset=25", cut(-20, has_length=False), "cut short"),
        ("cdc", "wsas", edited(b'"data_value"', b'"figure"'), "layout"),
        ("un-population", PAST, repacked(lambda table: table.replace(b"Pop", b"N")), "column"),
        ("un-population", PAST, repacked(lambda table: table.replace(b".", b"x")), "no row that"),
        ("un-population", PAST, repacked(lambda table: table[:-30]), "too few cells (row 406)"),
        ("un-population", "zip", lambda _: Reply(releases.zipped({"a": b"1"})), "holds no WPP"),
        ("un-population", "zip", answer(200, "Gone"), "archive cannot be read"),
        ("un-life-tables", "1950", repacked(lambda table: table.replace(b"mx", b"m")), "column mx"),
    ],
)
def test_no_failure_loses_a_good_file(refetch, source, part, fault_fn, cause):
    assert_nothing_is_lost(refetch, source, part, fault_fn, cause)


def test_pages_that_repeat_are_refused(refetch, replay):
    assert_nothing_is_lost(
        refetch, "cdc", "offset=25", lambda _: replay.log[0][1], "same rows on two pages"
    )


def test_a_file_that_fails_does_not_stop_the_next_which_is_asked_for_once(fetch, replay):
    replay.fail("sk1e", answer(503))
    replay.fail("sk3e", answer(503))
    assert fetch.statuses("eurostat") == ["failed", "failed", "new", "new"]
    assert fetch.waits == [1, 2, 4, 8]
    assert [len(replay.asked(table)) for table in ("sk1e", "sk3e")] == [5, 1]


def test_transient_faults_are_retried_after_the_time_that_is_asked_for(fetch, replay):
    later = formatdate(time.time() + 300, usegmt=True)
    faults = [answer(429, Retry_After="17"), answer(503, Retry_After=later), answer(429), cut(9)]
    for fault_fn in faults:
        replay.fail("&page=2", fault_fn, times=1)
    assert fetch.statuses("dhs") == ["new", "new"]
    assert fetch.waits == [17, pytest.approx(280, abs=20), 4, 8]
    assert len(replay.asked("/data")) == 3 + len(faults)


def test_a_service_that_asks_for_a_long_wait_is_left_alone(fetch, replay):
    replay.fail("who", answer(429, Retry_After="3600"))
    assert {each.note for each in fetch("who")} == {
        "The service answered 429 Too Many Requests. Fetch again in 3600 s."
    }
    assert (len(replay.log), fetch.waits) == (1, [])


def test_a_wrong_request_is_not_retried(fetch, replay):
    replay.fail("oecd", answer(400))
    assert (fetch.statuses("oecd"), len(replay.log)) == (["failed"], 1)


def test_oecds_quota_counts_earlier_fetches_for_an_hour(fetch, replay, tmp_path, monkeypatch):
    fetch("oecd")
    for _ in range(59):
        quota.spend(tmp_path, catalogue.SOURCES["oecd"])
    (outcome,) = fetch("oecd")
    assert ("60 requests an hour" in outcome.note, len(replay.log)) == (True, 1)
    monkeypatch.setattr(quota, "HOUR", 0)
    assert fetch.statuses("oecd") == ["unchanged"]


@pytest.mark.parametrize("has_data_route", [True, False])
def test_eurostats_queue_is_followed(fetch, replay, tmp_path, has_data_route):
    replay.queues["hlth_ehis_sk1e"] = ["SUBMITTED", "PROCESSING", "PROCESSING", "AVAILABLE"]
    replay.fail("async/data", answer(404), times=not has_data_route)
    assert set(fetch.statuses("eurostat")) == {"new"}
    assert fetch.waits == [1, 2, 4]
    table = (tmp_path / "eurostat_hlth_ehis_sk1e.tsv").read_bytes()
    assert table == releases.eurostat("hlth_ehis_sk1e")


@pytest.mark.parametrize(
    ("states", "cause"),
    [(["EXPIRED"], "EXPIRED"), (["UNKNOWN_REQUEST"], "lost"), (["PROCESSING"] * 9, "after 15 s")],
)
def test_a_queue_that_fails_is_given_up(fetch, replay, states, cause):
    replay.queues["hlth_ehis_sk1e"] = list(states)
    first, *others = fetch("eurostat", max_wait=10)
    assert (first.status, cause in first.note) == ("failed", True)
    assert {each.status for each in others} == {"new"}


@pytest.mark.parametrize("validator", ["ETag", "Last-Modified", None])
def test_a_download_that_keeps_being_cut_off_is_resumed(fetch, replay, tmp_path, validator):
    replay.validator, whole = validator, replay.files[PAST]
    replay.fail(PAST, cut(500))
    assert fetch.statuses("un-population", attempts=1)[0] == "new"
    assert (tmp_path / PAST).read_bytes() == whole
    ranges = [request.headers.get("Range") for request, _ in replay.asked(PAST)]
    assert ranges == [None, *(f"bytes={start}-" for start in range(500, len(whole), 500))]
    assert not list(tmp_path.glob(".fetch/*.part*"))


def test_text_with_no_validator_is_never_resumed(fetch, replay):
    replay.validator = None
    replay.fail("oecd", cut(500), times=1)
    assert fetch.statuses("oecd") == ["new"]
    assert not any("Range" in request.headers for request, _ in replay.log)


@pytest.mark.parametrize(
    "habits",
    [{}, {"has_ranges": False}, {"has_if_range": False}, {"validator": None}],
    ids=["careful", "ignores Range", "ignores If-Range", "no validator"],
)
@pytest.mark.parametrize("is_reissued", [False, True])
def test_a_later_fetch_resumes_but_never_joins_two_versions(
    fetch, replay, tmp_path, habits, is_reissued
):
    vars(replay).update(habits)
    # Stored, so that the two versions have one length.
    old = gzip.compress(table := gzip.decompress(replay.files[PAST]), 0)
    replay.files[PAST] = old
    replay.fail(PAST, cut(9000), times=1)
    replay.fail(PAST, answer(403), times=1)
    assert fetch.statuses("un-population")[0] == "failed"
    assert not (tmp_path / PAST).exists()
    if is_reissued:
        replay.files[PAST] = gzip.compress(table.replace(b"36.000", b"37.000"), 0)
        assert (replay.files[PAST] != old, len(replay.files[PAST])) == (True, len(old))
    assert fetch.statuses("un-population")[0] == "new"
    assert replay.asked(PAST)[2][0].headers["Range"] == "bytes=9000-"
    assert (tmp_path / PAST).read_bytes() == replay.files[PAST]


def test_a_server_that_ignores_ranges_and_always_cuts_is_given_up(fetch, replay):
    replay.has_ranges = False
    replay.fail(PAST, cut(500))
    assert (fetch.statuses("un-population")[0], len(replay.asked(PAST))) == ("failed", 6)


@pytest.mark.parametrize("validator", ["ETag", "Last-Modified"])
def test_large_files_are_announced_and_not_sent_twice(fetch, replay, capsys, validator):
    replay.validator = validator
    with progress.shown():
        assert "MD5" in fetch("un-population")[0].note
    assert capsys.readouterr().err.startswith(f"Fetching {PAST}: about 62 MB.")
    fetch("un-population")
    assert [reply.status for _, reply in replay.log] == [200] * 3 + [304] * 3


@pytest.mark.usefixtures("refetch")
def test_the_same_rows_in_another_wrapping_change_nothing(fetch, replay, tmp_path):
    sources = ("eurostat", "oecd", "who", "dhs", "un-population")
    before = snapshot(tmp_path)
    for name in ("hlth_ehis_sk1e", PAST):
        header, *rows = gzip.decompress(replay.files[name]).splitlines()
        replay.files[name] = gzip.compress(b"\n".join([header, *rows[::-1], b""]), mtime=99)
    replay.files["all"] = b"\xef\xbb\xbf" + replay.files["all"].replace(b"\r", b"")
    replay.dhs["data"].reverse()
    replay.fail("who", edited(b"2025-01-01T", b"2026-02-02T"))
    replay.fail("dhs", edited(b'"Page"', b'"Generated": "12:00", "Page"'))
    assert {status for source in sources for status in fetch.statuses(source)} == {"unchanged"}
    assert snapshot(tmp_path) == before
    fetch("un-population")
    assert replay.asked(PAST)[-1][1].status == 304


def test_a_new_release_replaces_the_file_and_its_record(fetch, replay, tmp_path):
    fetch("oecd")
    replay.files["all"] = replay.files["all"].replace(b",2021,", b",2022,")
    assert fetch.statuses("oecd") == ["updated"]
    assert (tmp_path / OECD).read_bytes() == replay.files["all"]
    assert downloads.find(tmp_path / OECD).rows == 12
    (tmp_path / OECD).unlink()
    assert fetch.statuses("oecd") == ["new"]


@pytest.mark.usefixtures("refetch")
def test_whos_editions_are_not_mixed(fetch, replay):
    replay.who["Adult_curr_tob_use"][0]["NumericValue"] += 1
    replay.fail(DESCRIPTIONS, answer(500))
    before = snapshot(fetch.folder)
    assert "held back" in fetch("who")[0].note
    assert snapshot(fetch.folder) == before
    replay.mend()
    assert fetch.statuses("who")[0] == "updated"


def test_a_table_that_was_never_offered_fails_only_if_none_is(fetch, replay):
    replay.fail("Adult_", answer(404))
    assert fetch.statuses("who")[:-1] == ["failed"] * 6
    replay.mend()
    del replay.who["Adult_curr_tob_use"]
    assert fetch.statuses("who")[:2] == ["not offered", "new"]


@pytest.mark.parametrize("when", ["before", "during", "after"])
def test_a_users_file_is_never_overwritten(fetch, replay, tmp_path, when):
    def write(reply=None):
        (tmp_path / OECD).write_text("mine")
        return reply

    if when == "after":
        fetch("oecd")
        replay.files["all"] = replay.files["all"].replace(b",2021,", b",2022,")
    replay.fail("oecd", write) if when == "during" else write()
    assert fetch.statuses("oecd") == ["yours"]
    assert (tmp_path / OECD).read_text() == "mine"
    assert downloads.find(tmp_path / OECD) is None


def test_a_file_that_was_installed_but_not_recorded_is_still_ours(fetch, tmp_path, monkeypatch):
    def die(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(downloads, "write", die)
        fetch("oecd")
    assert fetch.statuses("oecd") == ["updated"]
    assert downloads.find(tmp_path / OECD)


def test_a_second_fetch_waits_for_the_first(fetch, replay, tmp_path, monkeypatch):
    is_waiting, statuses = threading.Event(), []
    monkeypatch.setattr(updating, "BRIEF_SECONDS", 0)
    monkeypatch.setattr(progress, "say", lambda _: is_waiting.set())
    second = threading.Thread(target=lambda: statuses.extend(fetch.statuses("oecd")))
    with updating.turn(tmp_path):
        second.start()
        assert is_waiting.wait(30)
        assert replay.log == []
        updating.update(catalogue.SOURCES["oecd"], tmp_path, fetch.settings())
    second.join()
    assert statuses == ["unchanged"]


def test_the_watcher_announces_a_whole_fetch_once(fetch, tmp_path, monkeypatch):
    monkeypatch.setattr(input_folder, "QUIET_SECONDS", 0)
    watcher, events = Watcher(tmp_path, lambda _: None), []
    for _ in range(2):
        with updating.turn(tmp_path):
            for source in ("oecd", "cdc"):
                updating.update(catalogue.SOURCES[source], tmp_path, fetch.settings())
                watcher.poll(events.append)
        watcher.poll(events.append)
    assert events == [["cdc_brfss_wsas-xwh5.csv", OECD]]


@pytest.mark.parametrize(
    ("location", "cause"),
    [("https://sorry.invalid/", "is down"), ("http://service.invalid/", "not secure")],
)
def test_some_redirects_are_not_followed(location, cause):
    request = httpx.Request("GET", "https://service.invalid/")
    with pytest.raises(Failure, match=cause):
        client._check_redirect(httpx.Response(302, headers={"Location": location}, request=request))


def test_a_moved_file_is_followed_and_an_unasked_gzip_is_unpacked(fetch, replay):
    replay.fail("oecd", answer(301, Location="/moved/all"))
    replay.fail("dhs", lambda reply: replace(reply, body=gzip.compress(reply.body)))
    assert fetch.statuses("oecd") + fetch.statuses("dhs") == ["new"] * 3
