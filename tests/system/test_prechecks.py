"""What is refused before Prefect starts, and what is not read twice."""

import pytest

import smokecast
from smokecast import InputError, sql
from smokecast.api import prechecks
from smokecast.core import handover
from smokecast.core.request import BacktestRequest, CompareRequest, Request, TransitionsRequest
from smokecast.inputs import loading
from smokecast.service import server
from smokecast.storage import candidate
from smokecast.storage.manifest import file_digest
from smokecast.storage.workspace import Workspace
from smokecast.tasks.estimates.prepare import prepare
from tests.support.inputs import write_surveys


def test_a_wrong_analysis_is_refused_without_a_server(workspace, tmp_path, monkeypatch):
    monkeypatch.setattr(server, "connected", lambda *_, **__: pytest.fail("Prefect was started"))
    (table := tmp_path / "t.csv").write_text("no,such\ntable,here\n")
    for analysis_fn, options, message in [
        (smokecast.backtest, {"hold_out": "xxx"}, "--hold-out xxx"),
        (smokecast.backtest, {"cutoffs": 1900}, "--cutoff 1900"),
        (smokecast.compare, {"estimates": table}, "cannot be used"),
        (smokecast.transitions, {"countries": "xxx"}, "--countries xxx"),
        (smokecast.transitions, {"mortality": table}, "cannot be used"),
        (smokecast.impact, {"countries": "xxx"}, "--countries xxx"),
        (smokecast.impact, {"countries": "nor", "scenarios": "none"}, "--scenario none"),
        (smokecast.impact, {"countries": "nor"}, "no death rates for nor"),
    ]:
        with pytest.raises(InputError, match=message):
            analysis_fn(workspace=workspace, **options)


def test_an_analysis_is_tried_without_a_copy_of_the_warehouse(workspace, tmp_path, monkeypatch):
    monkeypatch.setattr(candidate, "copy_from", lambda *_: pytest.fail("The warehouse was copied"))
    before = file_digest(workspace / "warehouse.duckdb")
    header = "country,sex,year,definition,product,age_standardised,prevalence"
    (table := tmp_path / "t.csv").write_text(f"{header}\nnor,both,2020,current,any,true,20\n")
    prechecks.check_analysis(CompareRequest(workspace=workspace, estimates=[table]))
    prechecks.check_analysis(BacktestRequest(workspace=workspace, cutoffs=[2015]))
    prechecks.check_analysis(TransitionsRequest(workspace=workspace))
    assert file_digest(workspace / "warehouse.duckdb") == before
    table.write_text(table.read_text().replace("2020", "2044"))
    with pytest.raises(InputError, match="no country and year that the published run has"):
        prechecks.check_analysis(CompareRequest(workspace=workspace, estimates=[table]))


def test_a_wrong_run_is_refused_without_a_server(world, tmp_path, monkeypatch):
    monkeypatch.setattr(server, "connected", lambda *_, **__: pytest.fail("Prefect was started"))
    one_sex = write_surveys(tmp_path / "men.csv", {})
    for message, config, options in [
        ("cannot be used", "", {"surveys": write_surveys(tmp_path / "s.csv", {"sex_name": "?"})}),
        ("--countries xxx: not in the region table", "", {"countries": "nor,xxx"}),
        ("extended.breaks names xxx", "[extended.breaks]\nxxx = 2015", {"surveys": one_sex}),
        ("needs both sexes", "", {"surveys": one_sex}),
        ("not among the input files", "", {"updates": "absent.csv"}),
    ]:
        with pytest.raises(InputError, match=message):
            smokecast.run(**world.options(tmp_path / "w", config, **options))


def test_checked_inputs_are_read_again_only_if_they_change(world, tmp_path, monkeypatch):
    load, calls = loading.load, []
    monkeypatch.setattr(loading, "load", lambda *given: calls.append(1) or load(*given))
    world.table.write_csv(surveys := tmp_path / "s.csv")
    request = Request(
        surveys=[surveys], population=[world.population], config=world.config, workspace=tmp_path
    )

    def rows_in_candidate():
        with Workspace.at(tmp_path).locked() as locked:
            prepare.fn(locked, request, request.settings())
            with sql.connect(locked.candidate) as connection:
                query = "select count(*) + (select count(*) from excluded_rows) from observations"
                return sql.value(connection, query)

    with handover.opened():
        prechecks.check_run(request, request.settings())
        world.table.head(-9).write_csv(surveys)
        assert (rows_in_candidate(), len(calls)) == (len(world.table) - 9, 2)
        world.table.write_csv(surveys)
        assert (rows_in_candidate(), len(calls)) == (len(world.table), 2)
