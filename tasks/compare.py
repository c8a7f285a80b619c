"""Keeps someone else's estimates, and a view of them beside whichever run is published."""

from collections.abc import Sequence
from pathlib import Path

from smokecast import progress, sql
from smokecast.errors import InputError
from smokecast.results import name_some
from smokecast.tasks.inputs import layouts, tables
from smokecast.tasks.study import Study
from smokecast.tasks.tracking import task


@task(name="compare estimates")
def record_comparison(study: Study, paths: Sequence[Path]) -> None:
    with progress.step("Compare"), sql.connect(study.claim.candidate) as connection:
        tables.load(study, connection, [(layouts.ESTIMATES, paths)])
        if study.is_published():
            return
        connection.execute(
            "create or replace table outside_estimates as from given_outside_estimates"
        )
        sql.create(connection, "studies/comparison", "view")
        if not sql.value(connection, "select count(*) from comparison"):
            raise InputError(f"{paths[0]} has no country and year that the published run has.")
        query = "select country from outside_estimates except select country from comparison"
        if unmatched := sorted(sql.column(connection, query)):
            study.warnings.append(f"The run has nothing to set beside {name_some(unmatched)}.")
        study.record(connection)
