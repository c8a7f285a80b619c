"""The R pipeline's CSV files. DuckDB streams each from its query in sql/export/."""

from collections.abc import Iterator
from pathlib import Path

from smokecast import sql
from smokecast.core.errors import InputError
from smokecast.core.progress import Update
from smokecast.core.vocabulary import SEXES
from smokecast.reports.exports import r_probabilities
from smokecast.storage import warehouse

MACROS = ("r_text", "r_sex", "r_indicator", "r_model", "r_logical")
# The files use the R pipeline's target years, whatever this run's were.
BASE_YEAR, TARGET_YEAR = 2010, 2025
FILES = {
    "results/final_ac_predictions_nested": "global_predictions",
    "results/final_predictions_country_specific": "country_predictions",
    "results/final_weighted_results_apc_post_selection": "weighted_results",
    "results/target_prevalences_dual_evaluation": "target_prevalences",
    "results/regional_aggregation/regional_full_summary_lancet": "regional_summary",
    "evaluation/model_evaluation_by_country_sex": "evaluation_by_sex",
    "evaluation/model_evaluation_summary": "evaluation_summary",
    "evaluation/model_selection_summary": "selection_summary",
    "diagnostics/tables/rhat_master": "rhat_master",
    "diagnostics/tables/ess_master": "ess_master",
    "diagnostics/tables/convergence_summary": "convergence_summary",
}


def write(folder: Path, connection: sql.Connection, update: Update) -> None:
    """Write the R pipeline's CSV files and logs, with a README.txt that names the run."""
    years = sql.column(connection, "select distinct year from prevalence")
    if not {BASE_YEAR, TARGET_YEAR} <= set(years):
        raise InputError(f"These files need a projection from {BASE_YEAR} to {TARGET_YEAR}.")
    sql.define(connection, *MACROS)
    for view in ("r_parameters", "r_targets"):
        sql.create(connection, f"export/{view}", "temp view", base_year=BASE_YEAR)
    r_probabilities.create(connection, BASE_YEAR, lambda done, name: update(done / 2, name))

    def copy(name: str, query: str, **values: sql.Value) -> None:
        """Stream the result of a query to the CSV file `name`."""
        (path := folder / f"{name}.csv").parent.mkdir(parents=True, exist_ok=True)
        text = sql.read(f"export/{query}", base_year=BASE_YEAR, year=TARGET_YEAR, **values)
        connection.execute(f"copy ({text}) to {sql.literal(path)} (format csv, nullstr 'NA')")

    for done, (name, query) in enumerate(FILES.items()):
        update(0.5 + done / len(FILES) / 2, name)
        copy(name, query)
    fits = "select distinct country, sex from country_priors semi join areas on area = country"
    for country, sex in connection.sql(fits).fetchall():
        name = f"country_priors/{sex}s/{country}_regional_ac_priors_nested"
        copy(name, "priors", country=country, sex=sex)

    run = warehouse.find_run(connection)
    heading = [f"From smokecast run {run['run_id']}.", *filter(None, [run["caveat"]])]
    (folder / "diagnostics" / "logs").mkdir()
    for sex in SEXES:
        log = folder / "diagnostics" / "logs" / f"global_{sex}s_diagnostics.log"
        log.write_text("\n".join([*heading, *_log(connection, sex), ""]), encoding="utf-8")
    # The files' columns are fixed, so a caveat has to stand beside them.
    for place in {folder, *(path.parent for path in folder.rglob("*.csv") if run["caveat"])}:
        (place / "README.txt").write_text("\n".join([*heading, ""]), encoding="utf-8")


def _log(connection: sql.Connection, sex: str) -> Iterator[str]:
    """Yield the lines of the convergence log for one sex's global fit."""
    where = "where stage = 'global' and sex = ?"
    (fit,) = sql.records(connection, f"from convergence {where}", sex)
    yield f"\nGlobal model, {sex}s: {fit['grade']}"
    yield f"Parameters: {fit['num_parameters']}"
    yield f"Largest R-hat: {fit['max_rhat']:.4f} ({fit['worst_parameter']})"
    yield f"Least ESS: {fit['min_ess']:.0f} ({fit['ess_grade']})"
    yield f"Divergent transitions: {fit['divergences']} of {fit['transitions']}"
    yield f"\n{'group':20}{'parameters':>12}{'max R-hat':>12}{'min ESS':>10}  grade"
    for group in sql.records(
        connection, f"from group_convergence {where} order by max_rhat desc", sex
    ):
        ess = min(group["min_ess_bulk"], group["min_ess_tail"])
        figures = f"{group['num_parameters']:12}{group['max_rhat']:12.4f}{ess:10.0f}"
        yield f"{group['parameter_group']:20}{figures}  {group['grade']}"
