"""Reading the published run: queries, the report and the exports."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from smokecast.api.arguments import PathLike

if TYPE_CHECKING:
    import polars as pl


def query(
    sql: str, workspace: PathLike = "workspace", *, unpublished: bool = False
) -> pl.DataFrame:
    """Run read-only SQL on the warehouse.

    If the results are simulated, partial, unconverged or stale, a `UserWarning` says so.

    Parameters
    ----------
    sql
        A query in DuckDB's dialect.
    workspace
        The folder that holds the results.
    unpublished
        Whether to read the last run that was stopped early or held back instead.

    Returns
    -------
    polars.DataFrame
        The result. Its `to_pandas()` gives a pandas data frame.

    Raises
    ------
    InputError
        If there is no warehouse, or the query is wrong or would write.

    Examples
    --------
    >>> frame = smokecast.query("select distinct target, year from targets order by all")
    >>> frame.rows()
    [('below_4', 2040), ('below_5', 2040), ('reduction_30', 2025), ('reduction_30', 2030)]
    """
    from smokecast.storage import warehouse
    from smokecast.storage.workspace import Workspace

    with warehouse.querying(Workspace.at(workspace), sql, unpublished) as (relation, caveat):
        if caveat:
            warnings.warn(caveat, stacklevel=2)
        return relation.pl()


def report(workspace: PathLike = "workspace") -> Path:
    """Build the report of the published run again.

    Parameters
    ----------
    workspace
        The folder that holds the results.

    Returns
    -------
    Path
        The report's first page.

    Examples
    --------
    >>> smokecast.report().parts[-2:]
    ('report', 'index.html')
    """
    from smokecast.reports import building
    from smokecast.storage import candidate, publishing

    with publishing.editing(workspace) as locked:
        candidate.migrate(locked)
        return building.report(locked)


def export(workspace: PathLike = "workspace") -> Path:
    """Write the published run as the R pipeline's CSV files, and its posteriors for ArviZ.

    Parameters
    ----------
    workspace
        The folder that holds the results.

    Returns
    -------
    Path
        The folder of the exported files.

    Examples
    --------
    >>> folder = smokecast.export()
    >>> (folder / "posteriors" / "global_male.nc").is_file()
    True
    """
    from smokecast.reports import building
    from smokecast.storage import candidate, publishing

    with publishing.editing(workspace) as locked:
        candidate.migrate(locked)
        return building.exports(locked)
