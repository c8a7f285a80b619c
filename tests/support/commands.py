"""Runs commands in this process, and reads their results."""

import contextlib
import io
import warnings
from collections import Counter
from pathlib import Path

import polars as pl
from polars.testing import assert_frame_equal

import smokecast
from smokecast.cli import main


def cli(*arguments):
    """Exit status, standard output and standard error."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as exit_:
            status = exit_.code
    return status, out.getvalue(), err.getvalue()


def query(where, sql, **options):
    """`where` is a workspace, or the summary of a run."""
    workspace = where if isinstance(where, Path) else where.warehouse.parent
    with warnings.catch_warnings(action="ignore"):
        return smokecast.query(sql, workspace, **options)


def run_id(workspace):
    return query(workspace, "select run_id from runs where is_current").item()


def assert_same_results(first, second):
    for table in ("prevalence", "targets", "age_prevalence", "model_selection", "parameter_draws"):
        frames = (query(each, f"from {table} order by all") for each in (first, second))
        assert_frame_equal(*frames, check_exact=True)


def assert_tidy(workspace):
    assert not list(workspace.glob("scratch/*"))
    assert not list(workspace.glob("*.wal"))
    needed = query(workspace, "select distinct unnest(draw_folders) from runs").to_series()
    assert {path.name for path in workspace.glob("draws/*")} == set(needed)


def diff(workspace, kind, *runs):
    status, out, _ = cli("diff", *runs, "--show", kind, "--format", "csv", "--workspace", workspace)
    assert status == 0
    # A name that starts like a formula has been marked as text.
    return pl.read_csv(io.StringIO(out.replace("'=", "=")))


def computed(summary):
    return dict(Counter(summary.computed))
