"""From an empty folder to a report, against the replay server and behind a proxy."""

import os

from tests.support.commands import cli, query, run_id
from tests.support.fetching import YEARS, snapshot, start_project
from tests.support.replay import FAULT, answer, cut, edited, replaying


def succeed(*arguments):
    status, out, err = cli(*arguments)
    assert status == 0, out + err
    return out


def test_init_fetch_and_run_give_a_report_that_later_fetches_leave_alone(tmp_path, monkeypatch):
    data, workspace = tmp_path / "data", tmp_path / "workspace"
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    with replaying(YEARS) as replay:
        monkeypatch.setenv("HTTP_PROXY", replay.url)
        start_project(replay, tmp_path)
        replay.queues["hlth_ehis_sk1e"] = ["AVAILABLE"]
        replay.fail("&page=2", answer(429, Retry_After="1"), times=1)
        replay.fail("1950-2023", cut(5000), times=1)
        assert "25 files changed" in succeed("fetch")

        assert "Published run" in succeed("run")
        credits = (workspace / "report" / "sources.html").read_text()
        sources = query(workspace, "from sources where rows_kept > 0")
        assert sources["publisher"].n_unique() == 5
        assert all(name in credits for name in sources["publisher"])
        assert all(url.startswith(replay.url) for url in sources["url"])
        youngest = "select population from population where country = 'tgo' and age = 15 limit 1"
        assert 53_000 < query(workspace, youngest).item() < 54_000  # the update has 0.9 of 60,000

        before, published = snapshot(data), run_id(workspace)
        assert "Nothing has changed" in succeed("fetch")
        replay.fail("sk1e", answer(200, FAULT))
        replay.fail("/data?", edited(b'"Value"', b'"Figure"'))
        status, out, err = cli("fetch", "eurostat", "oecd", "dhs")
        assert (status, out.count("failed, old file kept")) == (1, 2)
        assert err.endswith("failed: eurostat, dhs.\n")
        assert snapshot(data) == before
        assert f"Nothing has changed since run {published}" in succeed("run")

    # The proxy was asked for every download by its whole address, and for nothing of Prefect's.
    assert all(request.target.startswith(replay.url) for request, _ in replay.log)
